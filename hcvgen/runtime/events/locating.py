"""Find the moments at which a comparison in a trigger changes.

A comparison's gap is its left side minus its right. Gaps are looked at after every step of the integrator, and more
closely wherever one changes sign or could have touched zero between two steps.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hcvgen.runtime.breakpoints import Array

_PIECES = 64
_INTEGRATED = 3  # levels of subdivision; below them, a straight line is as accurate as the integrator


class Crossing(NamedTuple):
    """The first point past a change, and which gaps are zero there to within rounding."""

    point: Array
    met: np.ndarray


class Locator(NamedTuple):
    """A path has a row for each point: the time, the states, the integrals.

    `gaps` gives a row of gaps for each point. `follow` gives the path from a point through some times, or None.
    """

    gaps: Callable[[Array], Array]
    follow: Callable[[Array, Array], Array | None]
    horizon: float

    def crossings(self, path: Array) -> Iterator[Crossing]:
        """In order of time."""
        gaps = self.gaps(path)
        return self._search(path, gaps, np.abs(gaps).max(axis=0), 0)

    def _search(self, path: Array, gaps: Array, scale: Array, depth: int) -> Iterator[Crossing]:
        before, after = gaps[:-1], gaps[1:]
        turned = np.sign(before) != np.sign(after)
        landed = np.abs(after) < 1e-9 * np.abs(before)  # a sawtooth such as Mod(t, 7) drops onto zero
        suspect = turned | landed
        if depth < _INTEGRATED:
            suspect |= _may_touch(path[:, 0], gaps)
        for i in np.flatnonzero(suspect.any(axis=1)):
            left, right = path[i], path[i + 1]
            if right[0] - left[0] > 4e-16 * max(right[0], 1e-6 * self.horizon):
                finer = self._subdivided(left, right, depth)
                yield from self._search(finer, self.gaps(finer), scale, depth + 1)
            elif turned[i].any() or landed[i].any():
                continuous = np.abs(after[i] - before[i]) <= 1e-6 * scale
                yield Crossing(right, landed[i] | (turned[i] & continuous))

    def _subdivided(self, left: Array, right: Array, depth: int) -> Array:
        """The ends are kept as they are, so that a change between them cannot be lost."""
        times = np.unique(np.linspace(left[0], right[0], _PIECES + 1))
        finer = self.follow(left, times[1:]) if depth < _INTEGRATED else None
        if finer is None:
            finer = left + np.outer((times - left[0]) / (right[0] - left[0]), right - left)
            finer[:, 0] = times
        finer[-1] = right
        return finer


def _may_touch(times: Array, gaps: Array) -> np.ndarray:
    """Whether a parabola across each step, bent several times as much as the gap is nearby, would reach zero."""
    if len(times) < 3:
        return np.ones_like(gaps[1:], dtype=bool)
    steps = np.diff(times)[:, None]
    bends = np.diff(np.diff(gaps, axis=0) / steps, axis=0) / (steps[1:] + steps[:-1]) * np.sign(gaps[1:-1])
    bends = np.concatenate([bends[:1], bends, bends[-1:]])
    roots = np.sqrt(np.abs(gaps))
    return (roots[1:] + roots[:-1]) ** 2 < 4 * np.maximum(bends[1:], bends[:-1]) * steps**2
