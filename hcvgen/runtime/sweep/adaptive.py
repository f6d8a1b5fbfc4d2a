"""The whole sweep: iterate, measure the error on a grid twice as fine, and refine where it arises."""

import math

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.intrinsics import check_interrupt
from hcvgen.runtime.machine_code import allocating, compiled, entry_point
from hcvgen.runtime.sweep.descent import SPENT, TOO_COARSE, Progress, descend
from hcvgen.runtime.sweep.grid import (
    CURVATURE,
    LAW,
    SLOPE,
    Grid,
    Problem,
    drift,
    first_grid,
    go_backward,
    go_forward,
    magnitude,
    split,
    unresolved,
)

CONVERGED, STIFF, SLOW = range(3)


@entry_point("the sweep")
def sweep(
    forward: int,
    backward: int,
    parameters: Array,
    initial: Array,
    bounds: Array,
    sense: float,
    nodes: Array,
    tol: float,
    most_steps: int,
    most_iterations: int,
    autonomous: bool,
) -> tuple[int, Array, Array, Array, Array, Array, float, float, float, float]:
    """Returns a status; the times, states, controls and adjoints; the history; the objective; and, all relative,
    the gap, the discretisation error and the drift of H. Only CONVERGED comes with a result."""
    problem = Problem(forward, backward, parameters, initial, bounds, sense)
    progress = Progress(np.empty((most_iterations + 1, 3)), np.zeros(1, np.intp), np.ones(1))
    grid = _best_start(problem, nodes, most_steps)
    status, goal, wanted = SLOW, max(1e-5, 0.1 * tol), tol
    objective = gap = error = wander = math.inf
    checked = False  # whether this grid is the fine one of a pair that met the tolerance
    for _ in range(60):
        check_interrupt()
        pieces = np.empty(len(grid.times) // 2, np.intp)
        if len(pieces) > (1 + checked) * most_steps:
            status = STIFF
            break
        outcome = TOO_COARSE
        if checked:
            outcome, objective, gap = descend(problem, grid, progress, objective, gap, 0.1 * wanted, pieces)
        else:
            objective = go_forward(problem, grid)
            if not unresolved(grid, pieces):
                gap = go_backward(problem, grid, 1.0)
                outcome, objective, gap = descend(problem, grid, progress, objective, gap, goal, pieces)
        if outcome == TOO_COARSE:
            grid, checked = split(problem, grid, pieces), False
            continue
        if outcome == SPENT or not objective + gap < math.inf:
            break
        scale = magnitude(problem, grid, objective)
        if checked:
            wander = drift(grid) if autonomous else 0.0
            if gap / scale + error <= tol and wander <= math.sqrt(tol):
                status, gap = CONVERGED, gap / scale
                break
            wanted *= 0.1

        for k in range(len(pieces)):
            pieces[k] = 2
        fine = split(problem, grid, pieces)
        objective, gap = go_forward(problem, fine), go_backward(problem, fine, 1.0)
        errors = np.empty(len(pieces))
        error = _local_errors(problem, grid, fine, pieces, errors) / scale
        if not error + objective < math.inf:
            grid, checked = fine, False
        elif error <= 0.8 * wanted and not checked and gap <= 1e3 * wanted * scale:
            grid, checked = fine, True
        else:
            _allot(errors, (0.25 * wanted if error > 0.8 * wanted else 0.1 * error) * scale, pieces)
            grid, checked, goal = split(problem, grid, pieces), False, 0.1 * wanted
    history = progress.history[: progress.iterations[0] + 1]
    return status, grid.times, grid.states, grid.controls, grid.adjoints, history, sense * objective, gap, error, wander


@allocating
def _best_start(problem: Problem, nodes: Array, most_steps: int) -> Grid:
    """The better of no effort and full effort. From an epidemic that full effort would stop, descent is slow."""
    best, least = first_grid(problem, nodes, 0.0), math.inf
    for effort in range(2):
        grid = first_grid(problem, nodes, 1.0) if effort else best
        while True:
            objective, pieces = go_forward(problem, grid), np.empty(len(grid.times) // 2, np.intp)
            if len(pieces) > most_steps or not unresolved(grid, pieces):
                break
            grid = split(problem, grid, pieces)
        objective = objective if len(pieces) <= most_steps else math.inf
        if objective < least or not effort:
            best, least = grid, objective
    return best


@compiled
def _local_errors(problem: Problem, grid: Grid, fine: Grid, pieces: np.ndarray, errors: Array) -> float:
    """Each step's share of the error in the fine grid's objective, and their sum.

    The adjoint prices a difference in the states, so cost plus priced states differ between the grids by the errors
    made so far. Halving a step leaves a sixteenth of that error; a tenth is assumed. Where a control meets a bound
    the order is lower, and the error shows as the loss from following a parabola instead of the law.
    """
    row, before, total = 0, 0.0, 0.0
    for k in range(len(pieces)):
        kink = 0.0
        for quarter in range(1, 2 * pieces[k] - 1 + (pieces[k] == 2), 2):
            j = row + quarter
            near, far = (row, row + 4) if quarter == 1 else (row + 4, row)
            for i in range(fine.controls.shape[1]):
                law, curvature = fine.laws[j, LAW, i], fine.laws[j, CURVATURE, i]
                miss = (
                    3.0 * fine.laws[near, LAW, i] + 6.0 * fine.laws[row + 2, LAW, i] - fine.laws[far, LAW, i]
                ) / 8.0 - law
                slope = fine.laws[j, SLOPE, i] + curvature * (law - fine.controls[j, i])
                kink += fine.weights[j] * (abs(slope * miss) + 0.5 * abs(curvature) * miss**2)
        row += 2 * pieces[k]
        after = fine.costs[row, 1] - grid.costs[2 * k + 2, 1]
        for i in range(fine.states.shape[1]):
            after += fine.adjoints[row, i] * (fine.states[row, i] - grid.states[2 * k + 2, i])
        errors[k] = abs(after - before) / 10.0 + kink / 6.0
        before, total = after, total + errors[k]
    return total


@compiled
def _allot(errors: Array, target: float, pieces: np.ndarray) -> None:
    """The fewest pieces that bring the sum of the errors down to `target`, when each falls as pieces**-3."""
    total = 0.0
    for k in range(len(errors)):
        errors[k] = math.sqrt(math.sqrt(errors[k]))
        total += errors[k]
    factor = (total / (target + 1e-300)) ** (1.0 / 3.0)
    for k in range(len(errors)):
        pieces[k] = max(1, int(min(errors[k] * factor + 0.7, 12.0)))
