"""Setting up the Newton sweep's problem, and moving a solution from one mesh to another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hcvgen.errors import SolverError
from hcvgen.runtime import explicit, radau
from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.newton.layout import SHARES, Duals, Path, Problem, dimensions, new_path
from hcvgen.runtime.simulation import failure
from hcvgen.runtime.task import Task

MOST_STEPS = 20_000


@dataclass(frozen=True)
class Course:
    """Controls that are linear within each step: a row holds their values at its start, then at its end."""

    times: Array
    controls: Array

    def parents(self, times: Array) -> np.ndarray:
        """For each step of a finer mesh, the step of this one that holds it."""
        return np.searchsorted(self.times, times[:-1], side="right") - 1

    def on(self, times: Array) -> "Course":
        """The same controls on a mesh that includes this one's nodes."""
        k, m = self.parents(times), self.controls.shape[1] // 2
        start, length = self.times[k, None], self.lengths[k, None]
        left, right = self.controls[k, :m], self.controls[k, m:]
        ends = [left + (t[:, None] - start) / length * (right - left) for t in (times[:-1], times[1:])]
        low, high = np.minimum(left, right), np.maximum(left, right)
        return Course(times, np.hstack([np.minimum(np.maximum(end, low), high) for end in ends]))

    @cached_property
    def lengths(self) -> Array:
        return self.times[1:] - self.times[:-1]

    @cached_property
    def slivers(self) -> np.ndarray:
        return self.lengths < SLIVER * self.times[-1]

    def split(self, pieces: np.ndarray | int) -> "Course":
        """Each step cut into equal pieces."""
        counts = np.where(self.slivers, 1, pieces)
        k = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(k)) - (np.cumsum(counts) - counts)[k]) / counts[k]
        return self.on(np.append(self.times[k] + shares * self.lengths[k], self.times[-1]))


def problem_of(task: Task) -> Problem:
    model, passes, parameters = task.model, task.kernels, task.inputs.parameters.copy()
    n, m, _ = model.sizes
    constraints, totals = model.constraints, model.count("total")
    width = n + 1 + model.count("total", "path")
    with np.errstate(all="ignore"):
        limits = np.array(passes["constraint_limits"](parameters) if constraints else (), dtype=float)
    signs = np.array([-1.0 if c.relation == ">=" else 1.0 for c in constraints[:totals]])
    lower, upper = task.bounds
    finite_end = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    return Problem(
        stepper=radau.stepper(passes["path_values"].address, passes["path_gradients"].address, parameters, n, m, width),
        final=passes["final_values"].address,
        bounds=task.bounds,
        spans=np.where(np.isfinite(upper - lower) & (upper > lower), upper - lower, np.maximum(abs(finite_end), 1.0)),
        limits=signs * limits[:totals],
        equality=np.array([c.relation == "==" for c in constraints], dtype=np.bool_),
        mixed=np.array([c.mixed for c in constraints if c.kind == "path"], dtype=np.intp),
        least_sizes=np.abs(limits),
        sizes=np.abs(limits),
    )


def typical_states(task: Task) -> Array:
    """A first idea of each state's size."""
    initial = np.abs(task.inputs.initial)
    return np.where(initial > 0, initial, initial[initial > 0].min(initial=1.0))


def inside(problem: Problem, controls: Array, margin: float) -> Array:
    """Controls moved off their bounds by a share of the range, as a barrier needs."""
    lower, upper = problem.bounds
    gap = (upper > lower) * margin * problem.spans
    by_control = controls.reshape(-1, len(lower))
    return np.minimum(np.maximum(by_control, lower + gap), upper - gap).reshape(controls.shape)


def integrate(task: Task, problem: Problem, course: Course, typical: Array, rtol: float) -> tuple[Course, Path]:
    """The states under a course of the controls, on its mesh split until every step is accurate to `rtol`."""
    n, _, totals, _ = dimensions(problem)
    atol = 1e-3 * rtol * typical
    start = np.concatenate([task.inputs.initial, np.zeros(1 + totals)])
    for capacity in (2 * len(course.times) + 200, len(course.times) + MOST_STEPS):
        times, nodes, stages = np.empty(capacity), np.empty((capacity, len(start))), np.empty((capacity, 3, n))
        outcome = radau.march(problem.stepper, course.times, course.controls, start, rtol, atol, times, nodes, stages)
        status, steps, culprit = outcome
        if status != explicit.TOO_LONG:
            break
    if status != explicit.DONE:
        controls = course.controls[min(course.parents(times[steps : steps + 2])[0], len(course.controls) - 1)]
        where = (times[steps], min(culprit, n), nodes[steps, :n], controls[: len(controls) // 2])
        raise failure(task.model, task.kernels, problem.stepper.parameters, status, *where)
    if not np.isfinite(nodes[steps]).all():
        time = times[np.argmin(np.isfinite(nodes[: steps + 1]).all(axis=1)) - 1]
        raise SolverError(
            f"the cost or a total is not finite at t = {time:.6g}",
            "Look for a division by zero, or a root or logarithm of a negative number.",
        )
    course = course.on(times[: steps + 1]) if steps >= len(course.times) else course
    path = new_path(problem, steps)
    return course, path._replace(controls=course.controls.copy(), nodes=nodes[: steps + 1], stages=stages[:steps])


def centred_duals(problem: Problem, course: Course, barrier: float, earlier: tuple[Course, Duals] | None) -> Duals:
    """Multipliers for a new mesh. Those of the bounds suit a barrier of this absolute size; others are carried over."""
    shares = course.lengths / course.times[-1]
    lower, upper = np.hstack([problem.bounds, problem.bounds])
    distances = np.stack([course.controls - lower, upper - course.controls], axis=2)
    bounds = 0.5 * barrier * shares[:, None, None] / np.where(distances > 0, distances, np.inf)
    totals, paths = len(problem.limits), len(problem.mixed)
    if earlier is None:
        guess = np.where(problem.equality, 0.0, barrier / problem.least_sizes)
        ends = np.concatenate([[1.0], guess[:totals], guess[totals + paths :]])
        steps = shares[:, None] * guess[totals : totals + paths]
    else:
        before, duals = earlier
        k = before.parents(course.times)
        ends, steps = (
            duals.ends,
            duals.path.sum(axis=1)[k] * (course.lengths / before.lengths[k])[:, None],
        )
    return Duals(bounds, np.ascontiguousarray(steps[:, None, :] * SHARES[problem.mixed].T), ends.copy())
