"""One descent of the Newton sweep: solve, estimate the errors, refine the mesh, until the evidence is good enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hcvgen.errors import SolverError
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton import arcs, iteration, outcome
from hcvgen.runtime.newton.assessment import Assessment, assess
from hcvgen.runtime.newton.barrier import Barrier
from hcvgen.runtime.newton.finishing import cleanest
from hcvgen.runtime.newton.layout import Path, new_local, new_path
from hcvgen.runtime.newton.mesh import MOST_STEPS, Course, centred_duals, inside, integrate, problem_of, typical_states
from hcvgen.runtime.newton.outcome import Checked, Solution
from hcvgen.runtime.results import Evidence, Optimum
from hcvgen.runtime.task import Task, history_columns

_ROUNDS, _ITERATIONS_A_ROUND = 100, 40
_FIRST_SMOOTHING = 0.05
_LOOSE = 1e-3  # an error in each step that only keeps it meaningful, and leaves accuracy to the error estimate
_CHATTERS = (
    "A cost that is concave in a control makes ever faster switching pay, so no control attains the best objective. "
)


@dataclass(frozen=True)
class Probe:
    """`objective` is to be minimised and includes the price of any violation; it is good to about `doubt`."""

    course: Course
    objective: float
    doubt: float
    iterations: int


class Descent:
    """`mu` is the barrier to start from: a large one forgets the first guess, and a small one stays near it."""

    def __init__(self, task: Task, tol: float, most_iterations: int, mu: float) -> None:
        self.task, self.problem, self.tol = task, problem_of(task), tol
        self.aim = tol  # tightened when the final check disagrees with the estimate
        self.barrier, self.target, self.least_mu = Barrier(mu, 0.0), min(1e-4, mu), 1.0
        self.setbacks, self.last_round = 0, (math.inf, math.inf)
        self.history, self.iterations = np.empty((most_iterations, 3)), 0
        # An error in the states may cost the objective nothing and still carry them past a limit.
        self.rtol = min(0.2 * tol, _LOOSE) if task.model.count("path", "final") else _LOOSE
        self.starts_outside = False  # whether the initial state breaks a limit that no control can mend
        self.scanned = np.array([shape in ("concave", "indefinite") for shape in task.shapes()])
        self.typical = typical_states(task)
        self.longest, self.sharp_objective = task.horizon / 16, math.inf
        self.scales: list[float] = []  # the size of the objective: at the start, then after each round
        if task.model.smoothed:
            self.problem.stepper.parameters[-1] = _FIRST_SMOOTHING

    def rounds(self, course: Course) -> Iterator[Probe | Optimum]:
        """Where the descent stands after each round, and at last its result."""
        solution = None
        while True:
            solution, status = self._solve(course, solution)
            course, mu, solved = solution.course, self.barrier.mu, status == iteration.SOLVED
            spent = self.iterations == len(self.history) or len(self.scales) > _ROUNDS or status == iteration.BROKEN
            if status == iteration.COARSE and not spent and len(course.controls) < MOST_STEPS / 2:
                yield Probe(course, solution.path.ends[0], math.inf, self.iterations)
                course = self._ahead_of_growth(solution)
                continue
            found = assess(self.problem, solution, self.scanned, self._scale(), mu * self.barrier.scale)
            # A violation is the barrier times the limit's relative price, so this one has no finite price.
            priceless = found.violation > 1e6 * mu and (found.residual < self.tol or spent)
            if self.starts_outside or (found.violation > self.tol and (status == iteration.INFEASIBLE or priceless)):
                yield self._infeasible(solution, found)
                return
            doubt = (found.error + found.violation if solved else math.inf) * self._scale()
            yield Probe(course, solution.path.ends[0] + found.penalty, doubt, self.iterations)

            travelling = self._travelling(solution, found, solved)
            junctions = self._junction_pieces(course) if solved and mu < 1e-5 else np.zeros(1)
            wanted = np.maximum(found.pieces(max(self.aim, mu), solved), travelling * course.lengths / self.longest)
            pieces = np.clip(np.maximum(wanted, junctions) + 0.7, 1, 8).astype(int)
            spent = spent or pieces.sum() > MOST_STEPS or self.setbacks > 3
            done = solved and mu <= self._last_mu()
            if spent or (done and found.within(self.aim) and not junctions.any()):
                result = self._result(solution, found)
                if result.converged or spent:
                    yield result
                    return
                self._tighten(result.evidence.constraint_violation > 0.1 * self.tol)
            elif done and found.violation > 0.5 * self.aim and mu > iteration.SMALLEST_MU:
                self.least_mu, pieces = 1e-2 * mu, np.ones_like(pieces)
            elif done and pieces.max() == 1:
                self.aim *= 0.1
                self.setbacks += self.aim < 1e-4 * self.tol
            self._next_barrier(found, status, travelling, pieces.max() > 1)
            course = self._moved_far(course, found).split(pieces)

    def _travelling(self, solution: Solution, found: Assessment, solved: bool) -> bool:
        """Whether a switch or an outbreak moves on into long steps each round, which keeps the error from falling."""
        error, objective = found.error if solved else found.discretisation, solution.path.ends[0]
        (last_error, last_objective), self.last_round = self.last_round, (error, objective)
        if error <= max(0.5 * last_error, 10 * self.aim, 10 * self.barrier.mu):
            return False
        self.setbacks += abs(objective - last_objective) < 1e-3 * error * self._scale()  # not travelling but stuck
        self.longest = max(0.5 * self.longest, self.task.horizon / 1000)
        return True

    def _next_barrier(self, found: Assessment, status: int, travelling: bool, refined: bool) -> None:
        """Aim lower after each success. A switch moves slowly under a small barrier, so first raise it if one must."""
        mu = raised = self.barrier.mu
        if status == iteration.SOLVED and found.error < 0.1:
            self.target = max(min(self.target, (1e-3 if mu < 2e-6 else 1e-2) * mu), self._last_mu())
        if travelling or status == iteration.UNFINISHED:
            raised = min(10 * found.residual, 1e-3) if travelling else min(0.1 * found.residual, 1e-4)
            self.target = max(self.target, 1e-2 * raised)
        elif refined:
            raised = min(1e-2 * found.error, 1e-3 * mu**0.25)
        self.barrier = Barrier(max(mu, raised), self.barrier.scale)

    def _last_mu(self) -> float:
        return max(min(1e-3 * self.aim, self.least_mu), iteration.SMALLEST_MU)

    def _solve(self, course: Course, earlier: Solution | None) -> tuple[Solution, int]:
        problem, n = self.problem, len(self.typical)
        rtol = self.rtol if self.target < 1e-5 and earlier is not None else _LOOSE
        course, path = integrate(self.task, problem, course, self.typical, max(rtol, 1e-12))
        if earlier is None:
            self._take_sizes(course, path)
        carried = None if earlier is None else (earlier.course, earlier.duals)
        duals = centred_duals(problem, course, math.prod(self.barrier), carried)
        steps = len(course.controls)
        iterations = _ITERATIONS_A_ROUND if earlier or steps < 500 else 5  # a first look should be cheap
        local, history = new_local(problem, steps), self.history[self.iterations :][:iterations]
        records = (problem, path, new_path(problem, steps), duals, local)
        least = 1e-14 * self.scales[0]
        status, count, *barrier, scale = iteration.iterate(
            records, course.times, self.barrier, self.target, least, history
        )
        self.barrier = Barrier(*barrier)
        self.scales.append(scale)
        self.iterations += count
        self.typical = np.maximum(np.abs(path.nodes[:, :n]).max(axis=0), 1e-6 * self.typical)
        for i, (lower, upper) in enumerate(zip(*problem.bounds.tolist(), strict=True)):
            if upper - lower == math.inf:  # its range is as large as it gets
                problem.spans[i] = max(np.abs(path.controls[:, i :: len(problem.spans)]).max(), 1e-3 * problem.spans[i])
        return Solution(Course(course.times, path.controls), path, duals, local), status

    def _take_sizes(self, course: Course, path: Path) -> None:
        """The objective's size, and that of each constraint whose limit does not give one."""
        first, sizes = outcome.measure(self.task, self.problem, course, path), self.problem.least_sizes
        if not math.isfinite(first.objective + first.excess.sum()):
            raise SolverError("the objective or a constraint is not finite", "Look for a division by zero or a root.")
        gross = np.abs(np.diff(path.nodes[:, len(self.typical)])).sum()
        self.scales.append(max(abs(first.objective), float(gross)) or 1.0)
        self.barrier = Barrier(self.barrier.mu, self.scales[0])
        if not sizes.all():
            sizes[:] = np.where(sizes > 0, sizes, outcome.constraint_sizes(self.task, self.problem, course, path))
        self.starts_outside = outcome.initial_violation(self.task, self.problem) > self.tol

    def _scale(self) -> float:
        """The size of the objective. One that keeps falling towards 0 has none, and rounding sets the limit."""
        first, before, now = self.scales[0], *self.scales[-2:]
        vanishing = now < min(1e-9 * first, 0.5 * before) or now < 2e-14 * first
        return max(now, 1e-12 * first / self.tol) if vanishing else now

    def _ahead_of_growth(self, solution: Solution) -> Course:
        """The controls have set off growth that the mesh cannot follow: refine there, and a little everywhere."""
        course, growth = solution.course, solution.local.growth
        self.longest = min(
            self.longest, max(0.8 * self.longest, 2.0 / max((growth / course.lengths)[1:].max(), 1e-300))
        )
        return course.split(np.clip(np.maximum(course.lengths / self.longest, growth / 1.5) + 0.5, 1, 8).astype(int))

    def _junction_pieces(self, course: Course) -> Array:
        """A junction's time hardly moves the objective, so it is pinned down separately, while that stays cheap."""
        pieces = course.lengths / (4e-4 * (self.tol / 1e-6) ** 0.25 * course.times[-1])
        pieces *= arcs.junction_steps(self.problem, course) & (pieces > 2)
        return pieces if len(self.scales) < 12 else 0 * pieces

    def _moved_far(self, course: Course, found: Assessment) -> Course:
        """Where H has a lower valley than the one a control is in, move it there: the steps that gain most first."""
        if found.far.sum() < 0.3 * max(self.aim, self.barrier.mu):
            return course
        gains = found.far / course.lengths
        levels = np.tile(np.where(gains[:, None] > 0.5 * gains.max(), found.better, np.nan), 2)
        return Course(course.times, np.where(np.isnan(levels), course.controls, inside(self.problem, levels, 1e-4)))

    def _tighten(self, violated: bool) -> None:
        """Respond to a failed final check: with the next stage of smoothing, better states, or a stricter aim."""
        parameters, self.last_round = self.problem.stepper.parameters, (math.inf, math.inf)
        if self.task.model.smoothed and parameters[-1] > self.tol:
            parameters[-1] *= 0.2
            self.barrier = Barrier(max(self.barrier.mu, 1e-6), self.barrier.scale)
        elif violated and self.rtol > 3e-3 * self.tol:
            self.rtol = 0.1 * min(self.rtol, self.tol)
        else:
            self.aim, self.sharp_objective, self.setbacks = 0.2 * self.aim, math.inf, self.setbacks + 1

    def _evidence(self, solution: Solution, found: Assessment, checked: Checked, miss: float) -> Evidence:
        return Evidence(
            tolerance=self.tol,
            residual=found.residual,
            discretisation_error=max(miss, found.discretisation),
            constraint_violation=float(checked.violations(self.problem).max(initial=0)),
            hamiltonian_drift=found.drift if self.task.model.autonomous else None,
            iterations=self.iterations,
            steps=len(solution.course.controls),
            history=history_columns(self.history[: self.iterations] * [self.task.model.sense, 1, 1]),
            settled=self.barrier.mu <= max(0.1 * self.tol, iteration.SMALLEST_MU),
        )

    def _result(self, solution: Solution, found: Assessment) -> Optimum:
        checked, miss = cleanest(self.task, self.problem, solution, found, self.typical, self.tol, self._scale())
        if self.task.model.smoothed:  # the controls settle long before the smoothed objective meets the sharp one
            change, self.sharp_objective = abs(checked.objective - self.sharp_objective), checked.objective
            miss = min(miss, 0.5 * change / self._scale())
        evidence = self._evidence(solution, found, checked, miss)
        shortfalls = evidence.shortfalls()
        message = f"Not converged: {'; '.join(shortfalls)}." if shortfalls else ""
        if found.chatter > 100 * self.tol and found.error <= self.tol:
            message = _CHATTERS + (message or "This one switches fast enough to come within the tolerance of it.")
        status = "not converged" if shortfalls else "converged"
        return outcome.optimum(self.task, self.problem, solution, checked, status, message, evidence)

    def _infeasible(self, solution: Solution, found: Assessment) -> Optimum:
        checked = outcome.check(self.task, self.problem, solution.course, self.typical, self.tol)
        worst = int(np.argmax(checked.violations(self.problem)))
        message = (
            f"No control within its bounds was found that meets {self.task.model.constraints[worst].label}. "
            f"The result is the nearest miss, by {checked.excess[worst]:.4g}. Ease the limit or widen the bounds."
        )
        evidence = self._evidence(solution, found, checked, 0.0)
        return outcome.optimum(self.task, self.problem, solution, checked, "infeasible", message, evidence)
