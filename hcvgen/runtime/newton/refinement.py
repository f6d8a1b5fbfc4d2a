"""One descent of the Newton sweep: solve, estimate the errors, refine the mesh, until the evidence is good enough."""

import math
from dataclasses import dataclass

import numpy as np

from hcvgen.errors import SolverError
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton import arcs, errors, iteration, outcome
from hcvgen.runtime.newton.layout import Duals, Path, Problem, new_local, new_path
from hcvgen.runtime.newton.mesh import MOST_STEPS, Course, centred_duals, integrate
from hcvgen.runtime.newton.outcome import Checked, Solution
from hcvgen.runtime.results import Evidence, Optimum
from hcvgen.runtime.task import Task, history_columns

_ROUNDS, _ITERATIONS_A_ROUND = 40, 60
_MESH_RTOL = 1e-3  # only to keep the steps meaningful; the error estimate does the rest
_FIRST_SMOOTHING = 0.05


@dataclass(frozen=True)
class Errors:
    """The error table's verdict, relative to the objective. `table` is by step, without the barrier's own share."""

    table: Array
    better: Array
    residual: float
    discretisation: float
    chatter: float
    violation: float  # at the points where the constraints are imposed
    drift: float | None


class Descent:
    """`mu` is the barrier to start from: a large one forgets the first guess, and a small one stays near it."""

    def __init__(self, task: Task, problem: Problem, tol: float, most_iterations: int, mu: float) -> None:
        self.task, self.problem, self.tol, self.mu = task, problem, tol, mu
        self.history, self.iterations = np.empty((most_iterations, 3)), 0
        self.aim = tol  # tightened when the final check disagrees with the estimate
        shapes = task.shapes()
        self.jumping = [i for i, shape in enumerate(shapes) if shape in ("linear", "concave", "indefinite")]
        self.scanned = np.array([shape in ("concave", "indefinite") for shape in shapes])
        initial = np.abs(task.inputs.initial)
        self.typical = np.where(initial > 0, initial, initial[initial > 0].min(initial=1.0))
        self.scale = self.first_scale = self.last_scale = 0.0
        if task.model.jumps:
            problem.stepper.parameters[-1] = _FIRST_SMOOTHING

    def run(self, course: Course) -> Optimum:
        target, earlier, unsettled = min(1e-4, self.mu), None, 0
        for round_ in range(_ROUNDS):
            solution, status = self._solve(course, target, earlier)
            found = self._estimate(solution)
            course, earlier = solution.course, (solution.course, solution.duals)
            if status == iteration.INFEASIBLE and found.violation > self.tol:
                return self._infeasible(solution, found)
            spent = round_ + 1 == _ROUNDS or self.iterations == len(self.history) or status == iteration.BROKEN
            final_mu = max(1e-3 * self.aim, iteration.SMALLEST_MU)
            pieces = self._pieces(solution, found)
            spent = spent or pieces.sum() > MOST_STEPS or unsettled > 3
            done = status == iteration.SOLVED and self.mu <= final_mu
            if spent or (done and self._enough(found) and self._junctions_located(course)):
                result = self._result(solution, found)
                if result.converged or spent:
                    return result
                self._tighten()
                unsettled += not self.task.model.jumps
            elif done and pieces.max() == 1:
                self.aim *= 0.1
                unsettled += self.aim < 1e-4 * self.tol
            if status == iteration.SOLVED:
                target = max(min(target, 1e-3 * self.mu if self.mu < 2e-6 else 1e-2 * self.mu), final_mu)
            if pieces.max() > 1:
                self.mu = max(self.mu, min(1e-2 * (found.residual + found.discretisation), 1e-3 * self.mu**0.25))
            course = self._moved_far(course, found).split(pieces)
        raise AssertionError("the last round returns")

    def _solve(self, course: Course, target: float, earlier: tuple[Course, Duals] | None) -> tuple[Solution, int]:
        problem = self.problem
        course, path = integrate(self.task, problem, course, _MESH_RTOL, 1e-6 * self.typical)
        if earlier is None:
            self._take_sizes(course, path)
        duals = centred_duals(problem, course, self.mu * self.scale, earlier)
        steps = len(course.controls)
        local, history = new_local(problem, steps), self.history[self.iterations :][:_ITERATIONS_A_ROUND]
        least = 1e-14 * self.first_scale if path.nodes[:, len(self.typical)].any() or path.ends[0] else self.scale
        self.last_scale = self.scale
        status, count, self.mu, self.scale, _ = iteration.iterate(
            problem, course.times, path, new_path(problem, steps), duals, local, self.mu, target, least, history
        )
        self.iterations += count
        self.typical = np.maximum(np.abs(path.nodes[:, : len(self.typical)]).max(axis=0), 1e-6 * self.typical)
        unbounded = ~np.isfinite(problem.bounds).all(axis=0)
        problem.spans[unbounded] = np.maximum(
            np.abs(path.controls).reshape(-1, len(unbounded)).max(axis=0), 1e-3 * problem.spans
        )[unbounded]
        return Solution(Course(course.times, path.controls), path, duals, local), status

    def _take_sizes(self, course: Course, path: Path) -> None:
        """The objective's size, and that of each constraint whose limit does not give one."""
        first, sizes = outcome.measure(self.task, self.problem, course, path), self.problem.least_sizes
        if not math.isfinite(first.objective + first.excess.sum()):
            raise SolverError("the objective or a constraint is not finite", "Look for a division by zero or a root.")
        gross = np.abs(np.diff(path.nodes[:, len(self.typical)])).sum()
        self.scale = self.first_scale = max(abs(first.objective), float(gross)) or 1.0
        sizes[:] = np.where(sizes > 0, sizes, outcome.constraint_sizes(self.task, self.problem, course, path))

    def _estimate(self, solution: Solution) -> Errors:
        problem, (course, path, duals, local) = self.problem, vars(solution).values()
        table, better = errors.estimate(problem, course.times, path, duals, local, self.scanned)
        excess = outcome.measure(self.task, problem, course, path).violations(problem)
        penalty = float(np.abs(outcome.multipliers(problem, duals)) @ (excess * problem.least_sizes))
        # While limits are far from met, the penalty is what is being minimised.
        scale = self._yardstick() if penalty < self.scale else penalty
        table[:, : errors.VIOLATION] /= scale
        shares = np.diff(course.times) / course.times[-1]
        sums = table.sum(axis=0)
        drift = None
        if self.task.model.autonomous:
            level = table[:, errors.HAMILTONIAN]
            size = max(table[:, errors.TERMS].max(), self.scale / course.times[-1])
            drift = math.sqrt(shares @ (level - shares @ level) ** 2) / size
        barrier = self.mu * self.scale / scale * shares
        table[:, errors.GAP] = np.maximum(table[:, errors.GAP] - len(problem.spans) * barrier, 0)
        table[:, errors.SLACKNESS] = np.maximum(table[:, errors.SLACKNESS] - 2 * len(problem.mixed) * barrier, 0)
        if len(problem.mixed):
            imposed = np.abs(path.excess) * problem.equality[len(problem.limits) :][: len(problem.mixed)]
            imposed = (
                np.maximum(path.excess, imposed) / problem.least_sizes[len(problem.limits) :][: len(problem.mixed)]
            )
            table[:, errors.VIOLATION] -= imposed.max(axis=(1, 2))
        return Errors(
            table=table,
            better=better,
            residual=float(sums[errors.GAP] + sums[errors.FAR_GAP]),
            discretisation=float(sums[errors.INTEGRATION] + sums[errors.SLACKNESS]),
            chatter=float(sums[errors.CHORD]),
            violation=float(excess.max(initial=0)),
            drift=drift,
        )

    def _yardstick(self) -> float:
        """The size of the objective. One that keeps falling towards 0 has none, and rounding sets the limit."""
        vanishing = (
            self.scale < min(1e-9 * self.first_scale, 0.5 * self.last_scale) or self.scale < 2e-14 * self.first_scale
        )
        return max(self.scale, 1e-12 * self.first_scale / self.tol) if vanishing else self.scale

    def _enough(self, found: Errors) -> bool:
        between = found.table[:, errors.VIOLATION].max()
        return found.residual + found.discretisation <= 0.8 * self.aim and found.violation + between <= 0.8 * self.aim

    def _junction_pieces(self, course: Course) -> Array:
        """A junction's time hardly moves the objective, so it is pinned down separately."""
        longest = 4e-4 * (self.tol / 1e-6) ** 0.25 * course.times[-1]
        return np.where(arcs.junction_steps(self.problem, course), np.diff(course.times) / longest, 0.0)

    def _junctions_located(self, course: Course) -> bool:
        return self.iterations > 150 or bool(self._junction_pieces(course).max() <= 2.0)

    def _pieces(self, solution: Solution, found: Errors) -> np.ndarray:
        """The fewest pieces for each step that should bring each kind of error within its share of the aim."""
        aim, table = max(self.aim, self.mu), np.nan_to_num(found.table, nan=1.0, posinf=1.0)
        wanted = np.cbrt(np.maximum(table[:, errors.VIOLATION], 0) / (0.2 * aim))
        gaps = table[:, errors.GAP] + table[:, errors.SLACKNESS]
        for local, order, share in ((table[:, errors.INTEGRATION], 4, 0.1), (gaps, 2, 0.15)):
            if local.sum() > 2 * share * aim:
                roots = local ** (1 / (order + 1))
                wanted = np.maximum(wanted, roots * (roots.sum() / (share * aim)) ** (1 / order))
        if self.mu < 1e-5 and self.iterations <= 150:
            junctions = self._junction_pieces(solution.course)
            wanted = np.maximum(wanted, np.where(junctions > 2.0, junctions + 0.5, 0.0))
        return np.clip(wanted + 0.7, 1, 8).astype(int)

    def _moved_far(self, course: Course, found: Errors) -> Course:
        """Where H has a lower valley than the one a control is in, move it there: the steps that gain most first."""
        gains = found.table[:, errors.FAR_GAP] / np.diff(course.times)
        if found.table[:, errors.FAR_GAP].sum() < 0.3 * max(self.aim, self.mu):
            return course
        levels = np.tile(np.where(gains[:, None] > 0.5 * gains.max(), found.better, np.nan), 2)
        return Course(course.times, np.where(np.isnan(levels), course.controls, inside(self.problem, levels, 1e-4)))

    def _tighten(self) -> None:
        if self.task.model.jumps and self.problem.stepper.parameters[-1] > 1e-9:
            self.problem.stepper.parameters[-1] *= 0.2
            self.mu = max(self.mu, 1e-6)
        else:
            self.aim *= 0.2

    def _check(self, solution: Solution) -> tuple[Checked, float]:
        """The cleanest form of the controls that holds up on a finer mesh, and how far it misses the mesh's answer."""
        problem, scale, candidates = self.problem, self._yardstick(), []
        prices = np.abs(outcome.multipliers(problem, solution.duals)) * problem.least_sizes
        for jumping, snap in ((self.jumping, 1e-4), (self.jumping, 1e-7), ([], 0.0)):
            course = arcs.sharpened(problem, solution.course, jumping, snap)
            try:
                checked = outcome.check(self.task, problem, course, self.typical, self.tol)
            except SolverError:
                if not snap and not candidates:
                    raise
                continue
            violations = checked.violations(problem)
            miss = max(abs(checked.objective - solution.path.ends[0]), prices @ violations) / scale
            candidates.append(
                (float(np.nan_to_num(max(miss, violations.max(initial=0)), nan=np.inf)), checked, float(miss))
            )
            if candidates[-1][0] <= self.tol:
                break
        return min(candidates, key=lambda candidate: candidate[0])[1:]

    def _evidence(self, found: Errors, solution: Solution, checked: Checked, miss: float) -> Evidence:
        history = self.history[: self.iterations] * [self.task.model.sense, 1, 1]
        return Evidence(
            tolerance=self.tol,
            residual=found.residual,
            discretisation_error=max(found.discretisation, miss),
            constraint_violation=float(checked.violations(self.problem).max(initial=0)),
            hamiltonian_drift=found.drift,
            iterations=self.iterations,
            steps=len(solution.course.controls),
            history=history_columns(history),
            settled=self.mu <= 1e-2 * self.tol,
        )

    def _result(self, solution: Solution, found: Errors) -> Optimum:
        checked, miss = self._check(solution)
        evidence = self._evidence(found, solution, checked, miss)
        shortfalls = evidence.shortfalls()
        if shortfalls and found.chatter > 10 * self.tol:
            shortfalls = ["a cost that is concave in a control makes ever faster switching pay, so no optimum exists"]
        message = f"Not converged: {'; '.join(shortfalls)}." if shortfalls else ""
        status = "not converged" if shortfalls else "converged"
        return outcome.optimum(self.task, self.problem, solution, checked, status, message, evidence)

    def _infeasible(self, solution: Solution, found: Errors) -> Optimum:
        checked = outcome.check(self.task, self.problem, solution.course, self.typical, self.tol)
        worst = int(np.argmax(checked.violations(self.problem)))
        message = (
            f"Infeasible: no control within its bounds was found that meets {self.task.model.constraints[worst].label}. "
            f"The result is the nearest miss, by {checked.excess[worst]:.4g}. Ease the limit or widen the bounds."
        )
        evidence = self._evidence(found, solution, checked, 0.0)
        return outcome.optimum(self.task, self.problem, solution, checked, "infeasible", message, evidence)


def inside(problem: Problem, controls: Array, margin: float) -> Array:
    """Controls moved off their bounds by a share of the range, as a barrier needs."""
    lower, upper = np.hstack([problem.bounds, problem.bounds])
    gap = np.where(upper > lower, margin * np.tile(problem.spans, 2), 0.0)
    return np.clip(controls, lower + gap, upper - gap)
