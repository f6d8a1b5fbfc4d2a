"""Descents from one or several first guesses, and the choice among where they end."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from hcvgen.errors import SolverError
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton.layout import Problem
from hcvgen.runtime.newton.mesh import Course, inside, integrate, problem_of, typical_states
from hcvgen.runtime.newton.outcome import measure
from hcvgen.runtime.newton.refinement import Descent
from hcvgen.runtime.results import Optimum
from hcvgen.runtime.task import Settings, Task

_FIRST_STEPS = 16
_NONCONVEX_STARTS, _RESCUE_STARTS = 4, 4


def search(task: Task, settings: Settings, guess: tuple[Array, Array] | None) -> Optimum:
    """`guess` is the times and controls at which the first-order sweep gave up, if it did."""
    sense, tol, problem = task.model.sense, settings.tol, problem_of(task)
    starts = settings.starts or (_NONCONVEX_STARTS if {"concave", "indefinite"} & set(task.shapes()) else 1)
    constants = sorted(_constant_courses(task, problem), key=lambda pair: pair[0])
    to_beat = np.inf if task.model.constraints else constants[0][0] + max(10 * tol, 1e-3) * abs(constants[0][0])
    results: list[Optimum] = []
    failures: list[SolverError] = []
    for tried, (course, mu) in enumerate(_guesses(task, problem, guess, [course for _, course in constants]), 1):
        try:
            results.append(Descent(task, tol, settings.max_iterations or 400, mu).run(course))
        except SolverError as error:
            failures.append(error)
        results.sort(key=lambda result: _rank(result, sense, tol))
        good = results and results[0].converged and sense * results[0].objective <= to_beat
        if tried >= starts and (good or tried >= _RESCUE_STARTS or settings.max_iterations):
            break
    if not results:
        raise failures[0]
    best, best.local_optima = results[0], []
    for result in results:
        distinct = all(abs(result.objective - other) > 10 * tol * abs(other) for other in best.local_optima)
        if result.converged and distinct:
            best.local_optima.append(result.objective)
    return best


def _rank(result: Optimum, sense: int, tol: float) -> tuple[float, float]:
    """Feasible first, then by objective; among equals, one that converged."""
    violation = result.evidence.constraint_violation
    doubt = 0.0 if result.converged else 100 * tol * abs(result.objective)
    return (0.0 if violation <= tol else violation), float(np.nan_to_num(sense * result.objective + doubt, nan=np.inf))


def _course(problem: Problem, nodes: Array, levels: Array) -> Course:
    """`levels` are by control, or by step, end of the step and control."""
    controls = np.broadcast_to(levels, (len(nodes) - 1, 2, len(problem.spans))).reshape(len(nodes) - 1, -1)
    return Course(nodes, inside(problem, controls, 0.05))


def _lowest(problem: Problem) -> Array:
    """The lower bounds, or a stand-in for each that is missing."""
    lower, upper = problem.bounds
    return np.where(
        np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - problem.spans, -0.5 * problem.spans)
    )


def _constant_courses(task: Task, problem: Problem) -> Iterator[tuple[float, Course]]:
    """No effort, half and full effort, each with its objective to minimise."""
    nodes, lowest = task.nodes(_FIRST_STEPS), _lowest(problem)
    typical = typical_states(task)
    for levels in (lowest + 0.5 * problem.spans, 0 * lowest, lowest + problem.spans):
        course = _course(problem, nodes, levels)
        try:
            course, path = integrate(task, problem, course, typical)
            objective = measure(task, problem, course, path).objective
        except SolverError:
            objective = np.inf
        yield (objective if np.isfinite(objective) else np.inf), course


def _guesses(
    task: Task, problem: Problem, guess: tuple[Array, Array] | None, constants: list[Course]
) -> Iterator[tuple[Course, float]]:
    """Courses to start from, each with its first barrier. The same on every call."""
    nodes, lowest = task.nodes(_FIRST_STEPS), _lowest(problem)
    shares = np.column_stack([nodes[:-1], nodes[1:]])[:, :, None] / nodes[-1]
    if guess is not None:
        ends = guess[0][::2]
        yield _course(problem, ends, np.stack([guess[1][:-2:2], guess[1][2::2]], axis=1)), 1e-4
    yield constants[0], 1e-2
    yield _course(problem, nodes, lowest + (shares < 0.5) * problem.spans), 1e-3
    for course in constants[1:]:
        yield course, 1e-3
    yield _course(problem, nodes, lowest + (shares > 0.5) * problem.spans), 1e-3
    for seed in count():
        phase, waves = np.random.default_rng(seed).uniform(0, [[2 * np.pi], [4 * np.pi]], (2, len(lowest)))
        yield _course(problem, nodes, lowest + (0.5 + 0.5 * np.sin(phase + waves * shares)) * problem.spans), 1e-3
