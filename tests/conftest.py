import pytest
from support import SHARED


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout; tests that need it skip without it."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED
