"""The times at which the equations switch, so that no integrator steps across one or over a pulse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcvgen.errors import InputError

Array = NDArray[np.float64]

# A breakpoint becomes two nodes this far apart, as a share of the horizon. The sliver between them holds the jump,
# so every other step sees smooth equations. Steps under SLIVER are never checked or split.
HALF_WIDTH = 1e-13
SLIVER = 1e-11
MOST = 200_000
_FIRST_SCAN, _PIECES = 4096, 16


def brackets(regime: Callable[..., Any], parameters: Array, horizon: float) -> Array:
    """A node on each side of every time at which an entry of the kernel `regime` changes."""
    _, ends, crowded = brackets_by_run(lambda times, _: regime(times, parameters), np.array([horizon]), MOST)
    if crowded[0]:
        raise InputError(f"the equations switch over {MOST:,} times", "Shorten the horizon or lengthen the period.")
    return np.unique(ends)


def brackets_by_run(levels: Callable[..., Any], horizons: Array, most: int) -> tuple[np.ndarray, Array, np.ndarray]:
    """The same for several runs. `levels` takes lines of times, and the run that each line belongs to.

    Returns the run of each switch, its two nodes, and which runs were left out for switching over `most` times.
    """
    runs, ends = np.arange(len(horizons)), np.column_stack([np.zeros(len(horizons)), horizons])
    pieces, width, crowded = _FIRST_SCAN, 1.0, np.zeros(len(horizons), dtype=bool)
    while width > HALF_WIDTH and len(ends):
        times = ends[:, :1] + np.arange(pieces + 1) / pieces * (ends[:, 1:] - ends[:, :1])
        times[:, -1] = ends[:, 1]
        changed = np.zeros((len(ends), pieces), dtype=bool)
        with np.errstate(all="ignore"):
            for entry in levels(times, runs):
                level = np.broadcast_to(np.nan_to_num(entry) if np.isnan(entry).any() else entry, times.shape)
                changed |= level[:, 1:] != level[:, :-1]
        line, piece = np.divmod(np.flatnonzero(changed), pieces)
        crowded |= np.bincount(runs[line], minlength=len(horizons)) > most
        kept = ~crowded[runs[line]]
        runs, ends = runs[line[kept]], times[line[kept, None], piece[kept, None] + np.arange(2)]
        pieces, width = _PIECES, width / pieces
    limits = horizons[runs, None]
    return runs, np.clip(ends + np.array([-HALF_WIDTH, HALF_WIDTH]) * limits, 0, limits), crowded


def merged(nodes: Array, fixed: Array) -> Array:
    """All of `fixed`, and those of `nodes` that are not a sliver away from one of them. The ends stay."""
    if not len(fixed):
        return nodes
    right = np.searchsorted(fixed, nodes).clip(max=len(fixed) - 1)
    distance = np.minimum(np.abs(fixed[right] - nodes), np.abs(fixed[np.maximum(right - 1, 0)] - nodes))
    keep = distance > SLIVER * nodes[-1]
    keep[[0, -1]] = True
    return np.union1d(nodes[keep], fixed)
