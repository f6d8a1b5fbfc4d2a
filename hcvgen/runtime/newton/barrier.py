"""The merit function: the objective, a barrier at the controls' bounds, and a penalised barrier at each constraint.

A constraint's term is the least over s > 0 of -mu log s + (excess + s)**2 / (2 delta). It is defined on both sides
of the limit, so no feasible start is needed, and where there is no feasible control it leads to the least violation.
"""

import math
from typing import NamedTuple

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.machine_code import allocating, compiled
from hcvgen.runtime.newton.layout import SHARES, Duals, Local, Path, Problem


class Barrier(NamedTuple):
    """`mu` is relative to `scale`, the size of the objective."""

    mu: float
    scale: float


@compiled
def term(problem: Problem, c: int, mu: float, delta: float, excess: float, dual: float) -> tuple[float, float, float]:
    """Constraint c's term, its slope, and its curvature as the multiplier estimate `dual` sees it."""
    if mu == 0.0:
        return 0.0, 0.0, 0.0
    if problem.equality[c]:
        return 0.5 * excess**2 / delta, excess / delta, 1.0 / delta
    root = math.sqrt(excess**2 + 4.0 * mu * delta)
    slope = 0.5 * (excess + root) / delta if excess > 0.0 else 2.0 * mu / (root - excess)
    slack = mu / slope
    return 0.5 * delta * slope**2 - mu * math.log(slack / problem.sizes[c]), slope, dual / (slack + delta * dual)


@compiled
def path_weights(problem: Problem, b: Barrier, times: Array, k: int, j: int, c: int) -> tuple[float, float]:
    """mu and delta for path constraint c at point j of step k.

    The multiplier of a constraint on the controls is spread over time, and so is its penalty. That of a constraint on
    the states alone may gather at one point, so each point has the whole penalty.
    """
    share = SHARES[problem.mixed[c], j] * (times[k + 1] - times[k]) / times[-1]
    delta = b.mu * problem.sizes[len(problem.limits) + c] ** 2 / b.scale
    return b.mu * b.scale * share, delta / share if problem.mixed[c] else delta


@compiled
def path_term(
    problem: Problem, b: Barrier, times: Array, path: Path, duals: Duals, k: int, j: int, c: int
) -> tuple[float, float, float]:
    mu, delta = path_weights(problem, b, times, k, j, c)
    return term(problem, len(problem.limits) + c, mu, delta, path.excess[k, j, c], duals.path[k, j, c])


@compiled
def path_change(local: Local, k: int, j: int, c: int) -> float:
    """How far the Newton step moves path constraint c at point j of step k, to first order."""
    change = 0.0
    for i in range(local.hessian.shape[1]):
        change += local.normals[k, 4 * c + j, i] * local.moves[k, i]
    return change


@compiled
def end_constraint(problem: Problem, e: int) -> int:
    """Which constraint the end term e is."""
    return e - 1 if e <= len(problem.limits) else e - 1 + len(problem.mixed)


@compiled
def end_term(problem: Problem, b: Barrier, path: Path, duals: Duals, e: int) -> tuple[float, float, float]:
    if e == 0:
        return path.ends[0], 1.0, 0.0
    c = end_constraint(problem, e)
    return term(problem, c, b.mu * b.scale, b.mu * problem.sizes[c] ** 2 / b.scale, path.ends[e], duals.ends[e])


@compiled
def room(problem: Problem, i: int, side: int, value: float) -> float:
    """The distance of entry i of v from its lower (0) or upper (1) bound; infinite where no barrier is needed."""
    i = i if i < len(problem.spans) else i - len(problem.spans)
    if problem.bounds[0, i] == problem.bounds[1, i]:
        return math.inf
    return value - problem.bounds[0, i] if side == 0 else problem.bounds[1, i] - value


@compiled
def merit(problem: Problem, b: Barrier, times: Array, path: Path, duals: Duals) -> float:
    total, m = 0.0, len(problem.spans)
    for k in range(len(times) - 1):
        logs = 0.0
        for i in range(m):
            product = 1.0
            for entry in (i, m + i):
                for side in range(2):
                    distance = room(problem, entry, side, path.controls[k, entry])
                    if distance < math.inf:  # on a half line the logarithm alone would push for ever
                        lone = problem.bounds[1, i] - problem.bounds[0, i] == math.inf
                        product *= distance / (problem.spans[i] + lone * distance)
            logs += math.log(product)
        total -= b.mu * b.scale * 0.5 * (times[k + 1] - times[k]) / times[-1] * logs
        for j in range(4):
            for c in range(len(problem.mixed)):
                total += path_term(problem, b, times, path, duals, k, j, c)[0]
    for e in range(len(path.ends)):
        total += end_term(problem, b, path, duals, e)[0]
    return total


@allocating
def centred_duals(problem: Problem, b: Barrier, times: Array, path: Path, coarser: Array, earlier: Duals) -> Duals:
    """Multipliers for a new mesh. Those of the bounds suit the barrier; others come from the `coarser` mesh."""
    steps, controls, paths = len(path.controls), path.controls.shape[1], len(problem.mixed)
    duals, parent = Duals(np.zeros((steps, controls, 2)), np.zeros((steps, 4, paths)), earlier.ends.copy()), 0
    for k in range(steps):
        h = times[k + 1] - times[k]
        for i in range(controls):
            for side in range(2):
                duals.bounds[k, i, side] = (
                    0.5 * b.mu * b.scale * h / times[-1] / room(problem, i, side, path.controls[k, i])
                )
        while parent + 2 < len(coarser) and coarser[parent + 1] <= times[k]:
            parent += 1
        for c in range(paths):
            total = 0.0
            for j in range(4):
                total += earlier.path[parent, j, c]
            for j in range(4):
                duals.path[k, j, c] = total * h / (coarser[parent + 1] - coarser[parent]) * SHARES[problem.mixed[c], j]
    return duals


@compiled
def update_duals(problem: Problem, b: Barrier, times: Array, path: Path, local: Local, duals: Duals) -> None:
    """Move the multipliers by their part of the Newton step from `path`, keeping those of inequalities positive."""
    controls = path.controls.shape[1]
    for k in range(len(times) - 1):
        mu = b.mu * b.scale * 0.5 * (times[k + 1] - times[k]) / times[-1]
        for i in range(controls):
            for side in range(2):
                distance, z = room(problem, i, side, path.controls[k, i]), duals.bounds[k, i, side]
                if distance < math.inf:
                    aim = (mu - z * (1 - 2 * side) * local.moves[k, i]) / distance
                    duals.bounds[k, i, side] = max(aim, 0.01 * z, 1e-4 * mu / distance)
        for j in range(4):
            for c in range(len(problem.mixed)):
                _, slope, curvature = path_term(problem, b, times, path, duals, k, j, c)
                change, equality = path_change(local, k, j, c), problem.equality[len(problem.limits) + c]
                duals.path[k, j, c] = _stepped(duals.path[k, j, c], slope + curvature * change, equality)
    for e in range(1, len(path.ends)):
        _, slope, curvature = end_term(problem, b, path, duals, e)
        change = 0.0
        for i in range(path.nodes.shape[1]):
            change += local.end_gradients[e, i] * local.moves[-1, controls + i]
        equality = problem.equality[end_constraint(problem, e)]
        duals.ends[e] = _stepped(duals.ends[e], slope + curvature * change, equality)


@compiled
def _stepped(dual: float, aim: float, equality: bool) -> float:
    return aim if equality else max(aim, 0.01 * dual, 1e-150 if dual else 0.0)
