"""Outputs appear whole or not at all, processes can share a cache, and a damaged cache heals."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import hcvgen as command

from hcvgen import InputError
from hcvgen.files import write_output
from hcvgen.starter import write_starter


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_write_that_fails_halfway_leaves_the_old_file(tmp_path, monkeypatch, failure, raised):
    target = write_output(tmp_path / "result.csv", "old")
    write_bytes = Path.write_bytes

    def half(path, content):
        write_bytes(path, content[:2])
        raise failure

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(raised):
        write_output(target, "new contents")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.csv", "old")]


def test_two_processes_build_at_once_and_a_damaged_cache_heals(tmp_path):
    spec, cache = write_starter("flu", tmp_path), tmp_path / "cache"

    def final(_=None):
        done = command("simulate", spec, "--json", env={**os.environ, "HCVGEN_CACHE_DIR": str(cache)})
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["states"]["I"][-1], "compiling" in done.stderr

    with ThreadPoolExecutor(2) as pool:
        (first, _), (second, _) = pool.map(final, range(2))
    assert first == second
    assert final() == (first, False)
    for count, entry in enumerate(path for path in cache.rglob("*") if path.is_file()):
        entry.write_bytes(entry.read_bytes()[: 100 * count])
    assert final() == (first, True)
    assert final() == (first, False)
