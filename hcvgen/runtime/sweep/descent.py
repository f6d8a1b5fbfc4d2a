"""Iteration on one grid: the sweep, accelerated by limited-memory BFGS and safeguarded by the objective.

The plain sweep moves each control to its law, which is a gradient step scaled by d2H/du2 and projected onto the
bounds. That overshoots when the control acts strongly on the states. The secant pairs learn by how much.
"""

import math
from typing import NamedTuple

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.intrinsics import check_interrupt
from hcvgen.runtime.machine_code import allocating, compiled
from hcvgen.runtime.sweep.grid import CURVATURE, SLOPE, Grid, Problem, go_backward, go_forward, magnitude, unresolved

REACHED, TOO_COARSE, STALLED, SPENT = range(4)
_MEMORY = 8


class Progress(NamedTuple):
    """What lasts from one grid to the next. A row of `history` is the objective, the relative gap and the steps."""

    history: Array
    iterations: np.ndarray
    damping: Array


class _Search(NamedTuple):
    """Vectors with an entry for each control in each row of the grid."""

    start: Array
    gradient: Array
    metric: Array  # the inverse of d2H/du2, with the quadrature weight
    free: Array  # 1 where the step stays within the bounds, else 0
    direction: Array
    moves: Array
    changes: Array  # in the gradient, for each of the moves
    factors: Array


@allocating
def descend(
    problem: Problem, grid: Grid, progress: Progress, objective: float, gap: float, goal: float, pieces: np.ndarray
) -> tuple[int, float, float]:
    """From an evaluated grid, iterate until the relative gap is at most `goal`.

    Returns a status, the objective and the gap. After TOO_COARSE, `pieces` says how to refine, and only the grid's
    controls are valid.
    """
    rows, m = grid.controls.shape
    size, stored = rows * m, 0
    vectors, pairs = np.empty((5, size)), np.empty((2, _MEMORY, size))
    s = _Search(vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], pairs[0], pairs[1], np.empty((2, _MEMORY)))
    best, idle, least_gap = objective, 0, gap
    while True:
        scale, count = magnitude(problem, grid, objective), progress.iterations[0]
        progress.history[count, 0], progress.history[count, 1] = problem.sense * objective, gap / scale
        progress.history[count, 2] = rows // 2
        if gap <= goal * scale:
            return REACHED, objective, gap
        if idle > 12 or not gap < math.inf:
            return STALLED, objective, gap
        if count + 1 == len(progress.history):
            return SPENT, objective, gap
        if size > 2000:
            check_interrupt()

        _direction(problem, grid, s, min(stored, _MEMORY), stored, progress.damping[0])
        length, accepted, trial, trial_gap = 1.0, False, objective, gap
        for _ in range(30):
            predicted = _move(problem, grid, s, length)
            trial = go_forward(problem, grid) if predicted < 0.0 else math.inf
            # The adjoint is the gradient only to the order of the grid, so a rise within that is left to it to judge.
            if trial <= objective + 1e-4 * predicted or trial <= best + max(goal, 1e-6) * scale:
                if unresolved(grid, pieces):
                    _move(problem, grid, s, 0.0)
                    return TOO_COARSE, objective, gap
                trial_gap = go_backward(problem, grid, 1.0)
                rise = _remember(problem, grid, s, stored % _MEMORY)
                accepted = trial <= objective + 1e-4 * predicted or predicted + 0.5 * rise < 0.0
                if accepted:
                    break
                stored = min(stored, stored % _MEMORY)  # the oldest pair has been overwritten
            shrink = -0.5 * predicted / (trial - objective - predicted)
            length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
        if not accepted:
            _move(problem, grid, s, 0.0)
            return STALLED, go_forward(problem, grid), go_backward(problem, grid, 1.0)

        progress.damping[0] = _damping(s, stored % _MEMORY, progress.damping[0] * length)
        stored += 1
        idle = 0 if trial_gap < 0.9 * least_gap or trial < best - 0.1 * goal * scale else idle + 1
        objective, gap, best, least_gap = trial, trial_gap, min(best, trial), min(least_gap, trial_gap)
        progress.iterations[0] += 1


@compiled
def _direction(problem: Problem, grid: Grid, s: _Search, pairs: int, stored: int, damping: float) -> None:
    """A damped sweep for the controls that it takes to a bound, and the two-loop recursion for the others."""
    rows, m = grid.controls.shape
    for j in range(rows):
        for i in range(m):
            e, u = j * m + i, grid.controls[j, i]
            slope, curvature = problem.sense * grid.laws[j, SLOPE, i], problem.sense * grid.laws[j, CURVATURE, i]
            s.start[e], s.gradient[e] = u, grid.weights[j] * slope
            s.metric[e] = 1.0 / max(grid.weights[j] * curvature, 1e-200)
            target = u - damping * s.metric[e] * s.gradient[e]
            s.free[e] = 1.0 if problem.bounds[0, i] < target < problem.bounds[1, i] else 0.0
            s.direction[e] = -s.free[e] * s.gradient[e]
    size = rows * m
    for age in range(pairs):
        k = (stored - 1 - age) % _MEMORY
        bend, whole, along = 0.0, 0.0, 0.0
        for e in range(size):
            bend += s.free[e] * s.moves[k, e] * s.changes[k, e]
            whole += s.moves[k, e] * s.changes[k, e]
            along += s.moves[k, e] * s.direction[e]
        s.factors[0, k] = 1.0 / bend if bend > 0.1 * abs(whole) else 0.0
        share = s.factors[1, k] = s.factors[0, k] * along
        for e in range(size):
            s.direction[e] -= share * s.free[e] * s.changes[k, e]
    for e in range(size):
        s.direction[e] *= damping * s.metric[e]
    for age in range(pairs - 1, -1, -1):
        k = (stored - 1 - age) % _MEMORY
        along = 0.0
        for e in range(size):
            along += s.changes[k, e] * s.direction[e]
        share = s.factors[1, k] - s.factors[0, k] * along
        for e in range(size):
            s.direction[e] += share * s.free[e] * s.moves[k, e]
    for e in range(size):
        s.direction[e] -= (1.0 - s.free[e]) * damping * s.metric[e] * s.gradient[e]


@compiled
def _move(problem: Problem, grid: Grid, s: _Search, length: float) -> float:
    """Set the controls `length` along the direction. Returns the change in the objective to first order."""
    rows, m = grid.controls.shape
    predicted = 0.0
    for j in range(rows):
        for i in range(m):
            e = j * m + i
            u = min(max(s.start[e] + length * s.direction[e], problem.bounds[0, i]), problem.bounds[1, i])
            grid.controls[j, i] = u
            predicted += s.gradient[e] * (u - s.start[e])
    return predicted


@compiled
def _remember(problem: Problem, grid: Grid, s: _Search, k: int) -> float:
    """Keep the move just made and the change in the gradient. Returns their product."""
    rows, m = grid.controls.shape
    product = 0.0
    for j in range(rows):
        for i in range(m):
            e = j * m + i
            s.moves[k, e] = grid.controls[j, i] - s.start[e]
            s.changes[k, e] = problem.sense * grid.weights[j] * grid.laws[j, SLOPE, i] - s.gradient[e]
            product += s.moves[k, e] * s.changes[k, e]
    return product


@compiled
def _damping(s: _Search, k: int, otherwise: float) -> float:
    """The share of a plain sweep that the last move suggests."""
    bend, stretch = 0.0, 0.0
    for e in range(len(s.start)):
        bend += s.free[e] * s.moves[k, e] * s.changes[k, e]
        stretch += s.free[e] * s.metric[e] * s.changes[k, e] ** 2
    return min(bend / stretch if bend > 0.0 else 4.0 * otherwise, 1.0)
