"""Courses of the controls to start a descent from. They are the same on every call."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton.course import Course
from hcvgen.runtime.newton.layout import Problem
from hcvgen.runtime.newton.mesh import inside
from hcvgen.runtime.task import Task

_STEPS = 16


def guesses(task: Task, problem: Problem, swept: tuple[Array, Array] | None) -> Iterator[tuple[Course, float]]:
    """Each with the barrier to start from. `swept` is the times and controls at which the first-order sweep gave up."""
    nodes, spans, (lower, upper) = task.nodes(_STEPS), problem.spans, problem.bounds
    lowest = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - spans, -0.5 * spans))
    shares = np.column_stack([nodes[:-1], nodes[1:]])[:, :, None] / nodes[-1]

    def course(levels: Array, times: Array = nodes, margin: float = 0.02) -> Course:
        controls = np.broadcast_to(levels, (len(times) - 1, 2, len(spans))).reshape(len(times) - 1, -1)
        return Course(times, inside(problem, controls, margin))

    if swept is not None:
        times, controls = swept
        yield course(np.stack([controls[:-2:2], controls[2::2]], axis=1), times[::2], 1e-4), 1e-4
    yield course(lowest + 0.5 * spans), 1e-2
    yield course(lowest + spans, margin=1e-3), 1e-3
    yield course(np.zeros(len(spans)), margin=1e-3), 1e-3
    yield course(lowest + (shares[:, :1] < 0.4) * spans, margin=1e-3), 1e-3
    yield course(lowest + (shares[:, :1] > 0.4) * spans), 1e-3
    for seed in count():
        phase, waves = np.random.default_rng(seed).uniform(0, [[2 * np.pi], [4 * np.pi]], (2, len(spans)))
        yield course(lowest + (0.5 + 0.5 * np.sin(phase + waves * shares)) * spans), 1e-3
