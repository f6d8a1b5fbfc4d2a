"""The second backward pass: the Newton step, as a feedback law for each step's controls."""

import math

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.linear import add_congruence
from hcvgen.runtime.machine_code import compiled
from hcvgen.runtime.newton.barrier import Barrier, end_term, path_term, room
from hcvgen.runtime.newton.layout import Duals, Local, Path, Problem
from hcvgen.runtime.newton.rollout import feedback


@compiled
def newton_step(
    problem: Problem, b: Barrier, times: Array, path: Path, duals: Duals, local: Local, damping: float
) -> float:
    """Fill the gains and the moves. Returns the fall in the merit to first order, or -1 where it is not convex."""
    work = local.matrices
    controls, y, n = path.controls.shape[1], path.nodes.shape[1], path.stages.shape[2]
    w, value, q = controls + y, work[0], work[1]  # each is a Hessian, with the gradient in its last column
    for r in range(y):
        for c in range(y):
            value[r, c] = 0.5 * (local.end_hessian[r, c] + local.end_hessian[c, r]) if r < n and c < n else 0.0
        value[r, w] = 0.0
    for e in range(len(path.ends)):
        _, slope, curvature = end_term(problem, b, path, duals, e)
        _add_term(local.end_gradients[e], slope, curvature, value)

    decrement = 0.0
    for k in range(len(times) - 2, -1, -1):
        transition = local.transition[k]
        for r in range(w):
            for c in range(w):
                q[r, c] = local.hessian[k, r, c] if r < controls + n and c < controls + n else 0.0
            slope = 0.0
            for i in range(y):
                slope += transition[i, r] * value[i, w]
            q[r, w] = slope
        add_congruence(value, transition, work[2], q)
        for j in range(4):
            for c in range(len(problem.mixed)):
                _, slope, curvature = path_term(problem, b, times, path, duals, k, j, c)
                _add_term(local.normals[k, j, c], slope, curvature, q)

        weight = b.scale * 0.5 * (times[k + 1] - times[k]) / times[-1]
        for i in range(controls):
            control = i % len(problem.spans)
            width, span = problem.bounds[1, control] - problem.bounds[0, control], problem.spans[control]
            q[i, i] += (damping + 1e-3 * b.mu) * weight / span**2
            for side in range(2):
                distance = room(problem, i, side, path.controls[k, i])
                if distance < math.inf:
                    push = 1.0 / distance - (1.0 / (span + distance) if width == math.inf else 0.0)
                    q[i, w] -= (1 - 2 * side) * b.mu * weight * push
                    q[i, i] += duals.bounds[k, i, side] / distance
            if width > 0.0 and not 0.0 < q[i, i] < math.inf:
                return -1.0
            inverse = 1.0 / q[i, i] if width > 0.0 else 0.0
            decrement += inverse * q[i, w] ** 2
            for c in range(i + 1, w + 1):
                local.gains[k, i, c] = inverse * q[i, c]
            for r in range(i + 1, w):
                for c in range(r, w + 1):
                    q[r, c] -= q[i, r] * local.gains[k, i, c]
        for r in range(y):
            for c in range(r, y):
                value[r, c] = value[c, r] = q[controls + r, controls + c]
            value[r, w] = q[controls + r, w]

    for k in range(len(times) - 1):
        feedback(local.gains[k], 1.0, local.moves[k])
        for r in range(y):
            change = 0.0
            for c in range(w):
                change += local.transition[k, r, c] * local.moves[k, c]
            local.moves[k + 1, controls + r] = change
    return decrement if decrement < math.inf else -1.0


@compiled
def _add_term(normal: Array, slope: float, curvature: float, q: Array) -> None:
    for r in range(len(normal)):
        if normal[r] != 0.0:
            q[r, -1] += slope * normal[r]
            for c in range(len(normal)):
                q[r, c] += curvature * normal[r] * normal[c]
