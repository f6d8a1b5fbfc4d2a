"""The peak and the integral of each state in one run of the scalar simulator.

The run is sampled on panels of Chebyshev points, and a panel is split until a polynomial fits it to the tolerance.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from hcvgen.errors import SolverError
from hcvgen.runtime.breakpoints import SLIVER, Array, merged

_DEGREE, _FIRST_PANELS, _PIECES, _MOST_PANELS = 12, 12, 6, 400_000
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE)).T
_MEAN = _FIT @ chebyshev.chebval(1.0, chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1)) / 2
_CLOSE_UP = _FIT @ chebyshev.chebvander(np.arange(-513, 514) / 512, _DEGREE).T  # a point beyond each end


def profile(sample: Callable[[Array], Array], horizon: float, breakpoints: Array, rtol: float) -> tuple[Array, Array]:
    """`sample` gives each state at some rising times. The first that it is asked for end at the horizon."""
    edges = merged(np.linspace(0, horizon, _FIRST_PANELS + 1), breakpoints)
    starts, ends = edges[:-1], edges[1:]
    peak, total, size = np.array(-np.inf), np.array(0.0), np.array(0.0)
    while len(starts):
        if len(starts) > _MOST_PANELS:
            raise SolverError("the states vary too fast to find their peaks", 'Ask for summaries=["final"].')
        times = _between(starts, ends, (_POINTS + 1) / 2)
        values = sample(times.ravel()).reshape(-1, *times.shape)
        size, peak = np.maximum(size, np.abs(values).max(axis=(1, 2))), np.maximum(peak, values.max(axis=(1, 2)))
        misfit = np.abs(values @ _FIT[:, -2:]).max(axis=2)
        fits = (misfit <= (10 * rtol + 1e-13) * size[:, None]).all(axis=0)
        done = fits | (ends - starts < SLIVER * horizon)
        total = total + (values[:, done] @ _MEAN) @ (ends - starts)[done]
        _raise_peaks(peak, values[:, fits], rtol)
        edges = _between(starts[~done], ends[~done], np.linspace(0, 1, _PIECES + 1))
        starts, ends = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return peak, total


def _between(starts: Array, ends: Array, shares: Array) -> Array:
    times = np.minimum(starts[:, None] + np.outer(ends - starts, shares), ends[:, None])
    times[:, -1] = ends
    return times


def _raise_peaks(peak: Array, values: Array, rtol: float) -> None:
    """Look between the samples of the panels that come close to the peak."""
    highest, spread = values.max(axis=2), np.ptp(values, axis=2)
    close = (highest + 0.1 * spread > peak[:, None]) & (spread > rtol * np.abs(highest))
    for state, panel in zip(*np.nonzero(close), strict=True):
        curve = values[state, panel] @ _CLOSE_UP
        top = curve[1:-1].argmax()
        left, middle, right = curve[top : top + 3]
        slope, bend = (right - left) / 2, 2 * middle - left - right
        shift = np.clip(slope / bend, -top, len(curve) - 3 - top) if bend > 0 else 0.0
        peak[state] = max(peak[state], middle + shift * (slope - shift * bend / 2))
