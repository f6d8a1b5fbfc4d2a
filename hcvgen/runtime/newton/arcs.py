"""The arcs of a control, on a bound or between the bounds, and the switches from one to the next."""

from itertools import pairwise

import numpy as np

from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.newton.layout import Problem
from hcvgen.runtime.newton.mesh import Course

LOWER, INSIDE, UPPER = -1, 0, 1
_ON_BOUND = 1e-3  # as a share of the range
_BRIEF = 5e-3  # an arc under this share of the horizon, between two others, is taken for their junction


def arcs(problem: Problem, course: Course, i: int) -> list[tuple[int, int, int]]:
    """Control i's arcs: the kind, the first step, and the step after the last."""
    ends, margin = course.controls[:, i :: len(problem.spans)], _ON_BOUND * problem.spans[i]
    kinds = (ends.min(axis=1) > problem.bounds[1, i] - margin) * UPPER
    kinds += (ends.max(axis=1) < problem.bounds[0, i] + margin) * LOWER
    whole = np.flatnonzero(~course.slivers)
    changes = whole[1:][np.diff(kinds[whole]) != 0].tolist()
    starts = [int(whole[0]), *changes]
    return [
        (int(kinds[k]), first, last)
        for k, (first, last) in zip(starts, pairwise([0, *changes, len(kinds)]), strict=True)
    ]


def junction_steps(problem: Problem, course: Course) -> np.ndarray:
    """Which steps border a change of arc."""
    bordering = np.zeros(len(course.controls), dtype=bool)
    for i in range(len(problem.spans)):
        for _, first, _ in arcs(problem, course, i)[1:]:
            bordering[first - 1 : first + 1] = True
    return bordering


def _crossings(problem: Problem, course: Course, i: int) -> list[tuple[float, float, float, int]]:
    """Where control i passes briefly from one bound to the other: the start, the switch, the end, the first bound.

    The switch is the time at which a single jump uses as much of the control.
    """
    found, m, runs = [], len(problem.spans), arcs(problem, course, i)
    for (before, _, _), (kind, first, last), (after, _, _) in zip(runs, runs[1:], runs[2:], strict=False):
        start, end = course.times[first], course.times[last]
        if kind == INSIDE and before == -after and (last - first <= 2 or end - start < _BRIEF * course.times[-1]):
            levels = (course.controls[first:last, i::m].mean(axis=1) - problem.bounds[0, i]) / problem.spans[i]
            high = float(levels @ course.lengths[first:last])
            found.append((start, start + high if before == UPPER else end - high, end, before))
    return found


def sharpened(problem: Problem, course: Course, jumping: list[int], snap: float) -> Course:
    """The course with each crossing of the `jumping` controls made a jump, and near misses of 0 or a bound mended."""
    m = len(problem.spans)
    crossings = [(i, *crossing) for i in jumping for crossing in _crossings(problem, course, i)]
    switches = [switch for _, _, switch, _, _ in crossings]
    apart = [switch for switch in switches if np.abs(course.times - switch).min() > 100 * SLIVER * course.times[-1]]
    course = course.on(np.union1d(course.times, apart))
    controls, middles = course.controls, 0.5 * (course.times[:-1] + course.times[1:])
    for i, start, switch, end, before in crossings:
        first, second = problem.bounds[:, i] if before == LOWER else problem.bounds[::-1, i]
        controls[(start < middles) & (middles < switch), i::m] = first
        controls[(switch <= middles) & (middles < end), i::m] = second
    spans = np.tile(problem.spans, 2)
    lower, upper = np.hstack([problem.bounds, problem.bounds])
    for bound in (np.clip(0.0, lower, upper), lower, upper):
        controls = np.where(np.abs(controls - bound) < snap * spans, bound, controls)
    return Course(course.times, controls)


def pulsed(problem: Problem, course: Course, concave: list[int], pieces: int) -> Course:
    """The course with each step in which a `concave` control is off its bounds cut up, and spent on them in turn."""
    m = len(problem.spans)

    def duty(course: Course, i: int) -> Array:
        return (course.controls[:, i::m].mean(axis=1) - problem.bounds[0, i]) / problem.spans[i]

    for i in concave:
        between = np.abs(duty(course, i) - 0.5) < 0.5 - 1e-6
        base = course.split(np.where(between, 2 * pieces, 1))
        share, starts_high = duty(base, i), np.arange(len(base.lengths)) % 2 == 0
        switches = base.times[:-1] + base.lengths * np.where(starts_high, share, 1 - share)
        course = base.on(np.union1d(base.times, switches[(np.abs(share - 0.5) < 0.5 - 1e-6) & ~base.slivers]))
        k = base.parents(course.times)
        high = (course.times[:-1] + 0.5 * course.lengths < switches[k]) == starts_high[k]
        course.controls[:, i::m] = problem.bounds[high.astype(int), i, None]
    return course


def switch_times(problem: Problem, course: Course, i: int) -> list[float]:
    """The times at which control i changes arc."""
    changes = [float(course.times[first]) for _, first, _ in arcs(problem, course, i)[1:]]
    groups = np.split(np.array(changes), np.flatnonzero(np.diff(changes) > 2e-4 * course.times[-1]) + 1)
    return [float(group.mean()) for group in groups if len(group)]


def table(problem: Problem, course: Course) -> tuple[Array, Array, np.ndarray]:
    """Rising times, the controls there, and the node that each belongs to. A jump takes two rows, a sliver apart."""
    m, whole = len(problem.spans), np.flatnonzero(~course.slivers)
    left, right = course.controls[whole, :m], course.controls[whole, m:]
    nodes = np.column_stack([whole, whole + 1]).ravel()
    times, controls = course.times[nodes], np.stack([left, right], axis=1).reshape(-1, m)
    times[0], times[-1] = 0.0, course.times[-1]
    touching = np.diff(whole) == 1
    continuous = touching & (np.abs(left[1:] - right[:-1]) <= 1e-9 * problem.spans).all(axis=1)
    times[2::2] += touching * 0.1 * SLIVER * course.times[-1]
    keep = np.ones(len(times), dtype=bool)
    keep[2::2] = ~continuous
    return times[keep], controls[keep], nodes[keep]
