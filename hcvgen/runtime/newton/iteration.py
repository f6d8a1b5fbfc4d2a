"""The Newton iteration on one mesh, while the barrier shrinks."""

import math

import numpy as np

from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import check_interrupt
from hcvgen.runtime.linear import copy
from hcvgen.runtime.machine_code import compiled, entry_point
from hcvgen.runtime.newton.barrier import Barrier, end_constraint, merit, update_duals
from hcvgen.runtime.newton.expansion import expand
from hcvgen.runtime.newton.layout import Duals, Local, Path, Problem
from hcvgen.runtime.newton.riccati import newton_step
from hcvgen.runtime.newton.rollout import roll_out

SOLVED, INFEASIBLE, UNFINISHED, BROKEN = range(4)

# A limit whose easing by one part in this many would double the objective is taken to be out of reach.
_HOPELESS = 1e7
SMALLEST_MU = 1e-15


@entry_point("the Newton sweep")
def iterate(
    problem: Problem,
    times: Array,
    path: Path,
    trial: Path,
    duals: Duals,
    local: Local,
    mu: float,
    target: float,
    least_scale: float,
    history: Array,
) -> tuple[int, int, float, float, float]:
    """Improve `path` and `duals` in place until the barrier is down to `target`, for at most len(history) steps.

    Returns a status, the iterations made, the barrier reached, the size of the objective, and the last decrement.
    """
    w = local.moves.shape[1]
    work, move = np.zeros((3, w + 1, w + 1)), np.zeros(w)
    if not roll_out(problem, times, path, local, 0.0, trial, move):
        return BROKEN, 0, mu, 1.0, math.inf
    _adopt(trial, path)
    b = Barrier(mu, _rescale(problem, times, path, least_scale))
    if not expand(problem, times, path, duals, local):
        return BROKEN, 0, mu, b.scale, math.inf

    count, failures, caution, remembered, decrement = 0, 0, 0.0, 1e-4, math.inf
    while count < len(history):
        check_interrupt()
        damping = caution
        while True:
            decrement = newton_step(problem, b, times, path, duals, local, damping, work)
            if decrement >= 0.0:
                break
            damping = remembered = max(remembered / 3.0, 1e-12, 4.0 * caution) if damping == caution else 8.0 * damping
            if damping > 1e30:
                return BROKEN, count, b.mu, b.scale, math.inf
        last = b.mu <= target
        centred = decrement <= max((1e-2 if last else 1.0) * b.mu, 1e-14) * b.scale and caution <= 10.0 * b.mu
        if (centred or failures > 3) and not last:
            if _hopeless(problem, b, duals):
                return INFEASIBLE, count, b.mu, b.scale, decrement
            shrunk = b.mu * (0.1 if b.mu > 1e-5 else 0.05)
            b = Barrier(shrunk if shrunk > 2.0 * target else target, _rescale(problem, times, path, least_scale))
            failures, caution = 0, 0.0
            continue

        before, length, found = merit(problem, b, times, path, duals), 1.0, False
        noise = 3e-14 * (abs(before) + b.scale)
        while length > 1e-3 and not found:
            found = roll_out(problem, times, path, local, length, trial, move)
            found = found and merit(problem, b, times, trial, duals) <= before - 1e-4 * length * decrement + noise
            length *= 1.0 if found else 0.4
        if found:
            update_duals(problem, b, times, path, local, length, duals)
            _adopt(trial, path)
        if length < 0.1:
            caution = max(10.0 * damping, 1e-2 * min(decrement / b.scale, 1.0), b.mu)
        elif length == 1.0:
            caution = 0.1 * caution if caution > b.mu else 0.0
        tiny = length * decrement < 1e-2 * b.mu * b.scale
        failures = failures + 1 if tiny and length < 1.0 else failures
        if not expand(problem, times, path, duals, local):
            return BROKEN, count, b.mu, b.scale, math.inf
        history[count, 0], history[count, 1], history[count, 2] = path.ends[0], decrement / b.scale, len(times) - 1
        count += 1
        if last and (centred or failures > 3):
            status = INFEASIBLE if _hopeless(problem, b, duals) else SOLVED
            return status, count, b.mu, _rescale(problem, times, path, least_scale), decrement
        if _magnitude(path, least_scale) < 0.1 * b.scale:
            b = Barrier(b.mu, _magnitude(path, least_scale))
    return UNFINISHED, count, b.mu, b.scale, decrement


@compiled
def _adopt(trial: Path, path: Path) -> None:
    copy(trial.ends, path.ends)
    for k in range(len(path.controls)):
        copy(trial.controls[k], path.controls[k])
        copy(trial.nodes[k + 1], path.nodes[k + 1])
        for j in range(4):
            copy(trial.excess[k, j], path.excess[k, j])
            if j < 3:
                copy(trial.stages[k, j], path.stages[k, j])


@compiled
def _magnitude(path: Path, least: float) -> float:
    """What errors are relative to: the objective, unless its parts cancel to under a thousandth of their size."""
    cost = path.stages.shape[2]
    gross = abs(path.ends[0] - path.nodes[-1, cost])
    for k in range(len(path.controls)):
        gross += abs(path.nodes[k + 1, cost] - path.nodes[k, cost])
    return max(abs(path.ends[0]), 1e-3 * gross, least)


@compiled
def _rescale(problem: Problem, times: Array, path: Path, least: float) -> float:
    """Measure each constraint against its violation while that is large. Returns the size of the objective."""
    copy(problem.least_sizes, problem.sizes)
    for e in range(1, len(path.ends)):
        c = end_constraint(problem, e)
        problem.sizes[c] = max(problem.sizes[c], abs(path.ends[e]) if problem.equality[c] else path.ends[e])
    for k in range(len(path.controls)):
        for i in range(len(problem.mixed) if times[k + 1] - times[k] > SLIVER * times[-1] else 0):
            c, excess = len(problem.limits) + i, path.excess[k, 3, i]
            problem.sizes[c] = max(problem.sizes[c], abs(excess) if problem.equality[c] else excess)
    return _magnitude(path, least)


@compiled
def _hopeless(problem: Problem, b: Barrier, duals: Duals) -> bool:
    pull = 0.0
    for e in range(1, len(duals.ends)):
        pull = max(pull, abs(duals.ends[e]) * problem.sizes[end_constraint(problem, e)])
    for k in range(len(duals.path)):
        for j in range(4):
            for c in range(len(problem.mixed)):
                pull = max(pull, abs(duals.path[k, j, c]) * problem.sizes[len(problem.limits) + c])
    return pull > _HOPELESS * b.scale
