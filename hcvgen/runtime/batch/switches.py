"""The breakpoints of all the rows of a chunk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcvgen.runtime.batch.rows import Flags, Numbers
from hcvgen.runtime.breakpoints import MOST, Array, brackets_by_run

_MOST_OWN = 32  # switches in a row that has its own
_BLOCK = 64  # rows that are scanned at once


def breakpoints_of(kernels: Mapping[str, Any], numbers: Numbers) -> tuple[Array, Flags]:
    """One line for all rows, or a line for each, padded with its horizon; and which rows are sound and have theirs."""
    found = numbers.sound.copy()
    if "regime" not in kernels or not found.any():
        return np.empty((1, 0)), found
    regime, horizons = kernels["regime"], np.broadcast_to(numbers.horizon, len(found))

    def scan(rows: np.ndarray, most: int) -> tuple[np.ndarray, Array, Flags]:
        def levels(times: Array, runs: np.ndarray) -> Any:
            return regime(times, [value[rows[runs], None] if value.ndim else value for value in numbers.parameters])

        return brackets_by_run(levels, horizons[rows], most)

    sound = np.flatnonzero(found)
    if not any(map(np.ndim, (numbers.horizon, *regime(np.float64(0.0), numbers.parameters)))):
        _, ends, crowded = scan(sound[:1], MOST)
        return np.unique(ends)[None], found & ~crowded
    lines, longest = np.repeat(horizons[:, None], 2 * _MOST_OWN, axis=1), 0
    for rows in np.split(sound, range(_BLOCK, len(sound), _BLOCK)):
        runs, ends, crowded = scan(rows, _MOST_OWN)
        places = 2 * (np.arange(len(runs)) - np.searchsorted(runs, runs))[:, None] + np.arange(2)
        lines[rows[runs, None], places], found[rows], longest = ends, ~crowded, places.max(initial=longest - 1) + 1
    return lines[:, :longest], found
