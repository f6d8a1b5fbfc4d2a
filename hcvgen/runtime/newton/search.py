"""Descents from one or several first guesses, and the choice among where they end."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from hcvgen.errors import SolverError
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton.layout import Problem
from hcvgen.runtime.newton.mesh import Course, integrate, problem_of
from hcvgen.runtime.newton.outcome import measure
from hcvgen.runtime.newton.refinement import Descent, inside
from hcvgen.runtime.results import Optimum
from hcvgen.runtime.task import Settings, Task

_FIRST_STEPS = 20
_NONCONVEX_STARTS, _RESCUE_STARTS = 4, 4


def search(task: Task, settings: Settings, guess: tuple[Array, Array] | None) -> Optimum:
    """`guess` is the times and controls at which the first-order sweep gave up, if it did."""
    sense = task.model.sense
    starts = settings.starts or (_NONCONVEX_STARTS if {"concave", "indefinite"} & set(task.shapes()) else 1)
    baseline = _baseline(task)
    results: list[Optimum] = []
    failures: list[SolverError] = []
    for tried, (course, mu) in enumerate(_guesses(task, problem_of(task), guess), 1):
        try:
            results.append(
                Descent(task, problem_of(task), settings.tol, settings.max_iterations or 600, mu).run(course)
            )
        except SolverError as error:
            failures.append(error)
        results.sort(key=lambda result: _rank(result, sense, settings.tol))
        good = (
            results
            and results[0].converged
            and sense * results[0].objective <= baseline + 10 * settings.tol * abs(baseline)
        )
        if tried >= starts and (good or tried >= _RESCUE_STARTS or settings.max_iterations):
            break
    if not results:
        raise failures[0]
    best, best.local_optima = results[0], []
    for result in results:
        distinct = all(abs(result.objective - other) > 10 * settings.tol * abs(other) for other in best.local_optima)
        if result.converged and distinct:
            best.local_optima.append(result.objective)
    return best


def _rank(result: Optimum, sense: int, tol: float) -> tuple[float, float]:
    """Feasible first, then by objective; among equals, one that converged."""
    violation = result.evidence.constraint_violation
    doubt = 0.0 if result.converged else 100 * tol * abs(result.objective)
    return (0.0 if violation <= tol else violation), float(np.nan_to_num(sense * result.objective + doubt, nan=np.inf))


def _baseline(task: Task) -> float:
    """The objective, to be minimised, with the controls as nearly off as they can be; infinite if that is no option."""
    if task.model.constraints:
        return np.inf
    levels = np.clip(0.0, *task.bounds).tolist()
    problem = problem_of(task)
    try:
        course = Course(nodes := task.nodes(_FIRST_STEPS), np.tile(levels, (len(nodes) - 1, 2)))
        typical = np.full(len(task.model.states), np.abs(task.inputs.initial).max() or 1.0)
        objective = measure(task, problem, *integrate(task, problem, course, 1e-5, 1e-12 * typical)).objective
    except SolverError:
        return np.inf
    return objective if np.isfinite(objective) else np.inf


def _guesses(task: Task, problem: Problem, guess: tuple[Array, Array] | None) -> Iterator[tuple[Course, float]]:
    """Courses to start from, each with its first barrier. The same on every call."""
    nodes = task.nodes(_FIRST_STEPS)
    shares = np.column_stack([nodes[:-1], nodes[1:]])[:, :, None] / nodes[-1]
    lower, upper = task.bounds
    low = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - problem.spans, -0.5 * problem.spans))

    def course(levels: Array, margin: float = 0.02) -> Course:
        controls = np.broadcast_to(levels, (len(nodes) - 1, 2, len(low))).reshape(len(nodes) - 1, -1)
        return Course(nodes, inside(problem, controls, margin))

    if guess is not None:
        yield course(np.stack([np.interp(shares[:, :, 0] * nodes[-1], guess[0], u) for u in guess[1].T], axis=2)), 1e-3
    yield course(low + 0.5 * problem.spans), 0.1
    yield course(np.zeros(len(low)), 1e-4), 1e-4
    yield course(low + problem.spans), 1e-3
    yield course(low + (1 - shares) * problem.spans), 1e-3
    yield course(low + shares * problem.spans), 1e-3
    for seed in count():
        phase, waves = np.random.default_rng(seed).uniform(0, [[2 * np.pi], [4 * np.pi]], (2, len(low)))
        yield course(low + (0.5 + 0.5 * np.sin(phase + waves * shares)) * problem.spans), 1e-3
