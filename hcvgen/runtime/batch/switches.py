"""The breakpoints of all the rows of a chunk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcvgen.errors import InputError
from hcvgen.runtime.batch.rows import Flags, Numbers
from hcvgen.runtime.breakpoints import Array, brackets

_MOST = 64  # breakpoints in a row that has its own


def breakpoints_of(kernels: Mapping[str, Any], numbers: Numbers) -> tuple[Array, Flags]:
    """One line for all rows, or a line for each, padded with its horizon; and which rows are sound and have theirs."""
    found = numbers.sound.copy()
    if "regime" not in kernels:
        return np.empty((1, 0)), found
    regime, horizons = kernels["regime"], np.broadcast_to(numbers.horizon, len(found))

    def line(row: int) -> Array | None:
        parameters = np.array([value[row] if value.ndim else value for value in numbers.parameters])
        try:
            return brackets(regime, parameters, horizons[row]) if found[row] else None
        except InputError:
            return None

    if not any(map(np.ndim, (numbers.horizon, *regime(np.float64(0.0), numbers.parameters)))):
        shared = line(int(found.argmax()))
        return (np.empty((1, 0)), np.zeros_like(found)) if shared is None else (shared[None], found)
    lines, longest = np.repeat(horizons[:, None], _MOST, axis=1), 0
    for row in range(len(found)):
        if (times := line(row)) is None or len(times) > _MOST:
            found[row] = False
        else:
            lines[row, : len(times)], longest = times, max(longest, len(times))
    return lines[:, :longest], found
