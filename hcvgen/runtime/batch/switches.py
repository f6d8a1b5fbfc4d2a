"""The breakpoints of all the rows of a chunk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcvgen.errors import InputError
from hcvgen.runtime.batch.rows import Numbers
from hcvgen.runtime.breakpoints import Array, brackets

_MOST_VALUES = 2**22


def breakpoints_of(kernels: Mapping[str, Any], numbers: Numbers) -> Array | None:
    """One line for all rows, or a line for each, padded with its horizon. None if there are too many to hold."""
    if "regime" not in kernels or not numbers.sound.any():
        return np.empty((1, 0))
    regime, count = kernels["regime"], len(numbers.sound)
    horizons = np.broadcast_to(numbers.horizon, count)

    def line(row: int) -> Array:
        parameters = np.array([value[row] if value.ndim else value for value in numbers.parameters])
        return brackets(regime, parameters, horizons[row])

    try:
        if not any(map(np.ndim, (numbers.horizon, *regime(np.float64(0.0), numbers.parameters)))):
            return line(0)[None]
        lines = {}
        for row in np.flatnonzero(numbers.sound).tolist():
            lines[row] = line(row)
            if len(lines[row]) * count > _MOST_VALUES:
                return None
    except InputError:
        return None
    padded = np.repeat(horizons[:, None], max(map(len, lines.values())), axis=1)
    for row, times in lines.items():
        padded[row, : len(times)] = times
    return padded
