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
    ends = np.array([[0.0, horizon]])
    pieces, width = _FIRST_SCAN, horizon
    while width > HALF_WIDTH * horizon and len(ends):
        times = ends[:, :1] + np.linspace(0, 1, pieces + 1) * (ends[:, 1:] - ends[:, :1])
        times[:, -1] = ends[:, 1]
        changed = np.zeros((len(ends), pieces), dtype=bool)
        with np.errstate(all="ignore"):
            for entry in regime(times, parameters):
                level = np.nan_to_num(np.broadcast_to(entry, times.shape))
                changed |= level[:, 1:] != level[:, :-1]
        ends = np.column_stack([times[:, :-1][changed], times[:, 1:][changed]])
        if len(ends) > MOST:
            raise InputError(f"the equations switch over {MOST:,} times", "Shorten the horizon or lengthen the period.")
        pieces, width = _PIECES, width / pieces
    margin = HALF_WIDTH * horizon
    return np.unique(np.clip(ends + np.array([-margin, margin]), 0, horizon))


def merged(nodes: Array, fixed: Array) -> Array:
    """All of `fixed`, and those of `nodes` that are not a sliver away from one of them. The ends stay."""
    if not len(fixed):
        return nodes
    right = np.searchsorted(fixed, nodes).clip(max=len(fixed) - 1)
    distance = np.minimum(np.abs(fixed[right] - nodes), np.abs(fixed[np.maximum(right - 1, 0)] - nodes))
    keep = distance > SLIVER * nodes[-1]
    keep[[0, -1]] = True
    return np.union1d(nodes[keep], fixed)
