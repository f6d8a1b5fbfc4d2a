"""Simulation on lanes. Each lane has its own time and step, and takes the next row as soon as it is free."""

import math
from typing import Any, NamedTuple

import numpy as np

from hcvgen.runtime.batch import sums
from hcvgen.runtime.batch.arithmetic import rough_power
from hcvgen.runtime.batch.columns import Columns, load_row, shared_values
from hcvgen.runtime.batch.lanes import WIDTH, spread
from hcvgen.runtime.batch.rows import Flags
from hcvgen.runtime.batch.tableau import STAGES, STEP
from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import call, check_interrupt
from hcvgen.runtime.kernels import clip, maximum, where
from hcvgen.runtime.lockstep import Mask, Real, Table, any_of, bits, empty, lane_of
from hcvgen.runtime.machine_code import compiled, entry_point, inlined

# A row goes to the scalar simulator, which has an implicit method, once it has spent _PATIENCE. An ordinary step
# costs 1, and one so short that _CRAWL more of them would not reach the horizon costs _CRAWLING.
_PATIENCE, _CRAWL, _CRAWLING = 40_000.0, 5_000.0, 80.0
# A lane's clock: its time, the step that it wants, the time of its next knot, its horizon, the patience spent, its
# row, and the number of that knot.
_TIME, _WANTED, _KNOT, _HORIZON, _SPENT, _ROW, _AIM = range(7)


class Work(NamedTuple):
    """The values are the initial states, the controls, the parameters and the absolute tolerance, in that order.

    `knots` are the rising times on which steps must end, and `slots` says which output time each is, or -1. They have
    one line for all rows or a line for each.
    """

    columns: Columns
    knots: Array
    slots: np.ndarray


class Out(NamedTuple):
    """Tables with a line for each state, or none if they are not wanted."""

    final: Array
    integrals: Array
    peak: Array
    cumulative: Array
    states: Array


class _State(NamedTuple):
    """Arrays of lanes. `trial` is x at the end of the step being tried, and `area` the integral of each state."""

    values: Table
    clock: Table
    x: Table  # the states, then the integrals
    trial: Table
    peak: Table
    area: Table
    slopes: Table


@entry_point("the batch simulator")
def integrate(
    stages: int, m: int, work: Work, rtol: float, smooth: bool, out: Out, waiting: Flags, stop: Flags
) -> None:
    """Simulate the rows that are `waiting`, and clear the flags of those that succeed.

    `stages` is the address of the pass from `wide.stages`, and `m` counts the controls.
    """
    n, width = len(out.final), len(out.final) + len(out.integrals)
    values = shared_values(work.columns)
    clock, slopes = empty(values, (_AIM + 1,)), empty(values, (STAGES, width))
    x, trial, peak, area = empty(values, (width,)), empty(values, (width,)), empty(values, (n,)), empty(values, (n,))
    s = _State(values, clock, x, trial, peak, area, slopes)
    for i in range(len(clock)):
        clock[i] = spread(0.0)
    for i in range(width):
        x[i] = spread(0.0)
    _run((stages, x, values[n:], values[n + m :], slopes), s, work, rtol, smooth, out, waiting, stop)


@compiled
def _run(model: Any, s: _State, work: Work, rtol: float, smooth: bool, out: Out, waiting: Flags, stop: Flags) -> None:
    arrived, lost, busy, last = 0, 2**WIDTH - 1, 0, -1  # sets of lanes as bits, and the last row that was taken
    reach, rounds = 5.0 * rtol ** (1 / 8), 0
    while not stop[0]:
        fresh, rounds = False, rounds + 1
        if rounds % 2**15 == 0:
            check_interrupt()
        for lane in range(WIDTH if arrived | lost else 0):
            flag, one = 1 << lane, lane_of(s, lane)
            if arrived & flag and not _pass_knots(work, out, one):
                _finish(out, one)
                waiting[int(one.clock[_ROW])] = False
            elif not lost & flag:
                continue
            last += 1
            while last < len(waiting) and not waiting[last]:
                last += 1
            busy &= ~flag
            if last < len(waiting):
                busy, fresh = busy | flag, True
                _start(work, one, last)
                _pass_knots(work, out, one)
        if not busy:
            return

        t, wanted, end, horizon = s.clock[_TIME], s.clock[_WANTED], s.clock[_KNOT], s.clock[_HORIZON]
        if fresh:
            _evaluate(model, 0, 1, t, t)
            wanted = where(s.clock[_SPENT] == 0.0, _first_step(s, horizon, reach), wanted)
        steps = np.ceil((end - t) / (1.05 * wanted))  # equal ones, up to the knot
        reaches = steps <= 1.0
        h = where(reaches, end - t, (end - t) / steps)
        _evaluate(model, 1 if fresh else 0, STEP, t, h)
        squared = _combine(s, h, rtol, smooth)
        on_jump = reaches & (h < SLIVER * horizon) & (h < 1e-7 * end)  # an early output time is no sliver
        good = (squared <= 1.0) | ((squared < math.inf) & on_jump)
        if len(out.peak):
            _raise_peaks(model, s, t, h, good, rtol)
        for i in range(len(out.cumulative)):
            s.area[i] = where(good, s.area[i] + h * (s.x[i] + h * sums.area(s.slopes, i)[0]), s.area[i])
        for i in range(len(s.x)):
            s.x[i] = where(good, s.trial[i], s.x[i])

        factor = where(squared < math.inf, clip(0.8 * rough_power(squared), 0.1, 6.0), 0.1)
        wanted = where(good & reaches & (h < 0.5 * wanted), maximum(wanted, factor * h), factor * h)
        spent = s.clock[_SPENT] + where(horizon - t > _CRAWL * wanted, _CRAWLING, 1.0)
        s.clock[_TIME], s.clock[_WANTED], s.clock[_SPENT] = where(good, where(reaches, end, t + h), t), wanted, spent
        arrived = bits(good & reaches) & busy
        lost = bits((spent > _PATIENCE + work.knots.shape[1]) | (wanted < 1e-14 * t + 1e-100 * horizon)) & busy


@inlined
def _evaluate(model: Any, first: int, end: int, t: Real, h: Real) -> None:
    stages, states, controls, parameters, slopes = model
    call(stages, (first, end, t, h, states, controls, parameters, slopes))


@inlined
def _start(work: Work, one: _State, row: int) -> None:
    load_row(work.columns, row, one.values)
    for i in range(len(one.peak)):
        one.x[i] = one.peak[i] = one.values[i]
        one.area[i] = 0.0
    for i in range(len(one.peak), len(one.x)):
        one.x[i] = 0.0
    one.clock[_TIME] = one.clock[_SPENT] = one.clock[_AIM] = 0.0
    one.clock[_ROW], one.clock[_HORIZON] = row, work.knots[min(row, len(work.knots) - 1), -1]


@inlined
def _pass_knots(work: Work, out: Out, one: _State) -> bool:
    """Record the states at the knots that a lane has reached, and aim it at the next. False if there is none."""
    row = int(one.clock[_ROW])
    line = min(row, len(work.knots) - 1)
    for k in range(int(one.clock[_AIM]), work.knots.shape[1]):
        if work.knots[line, k] > one.clock[_TIME]:
            one.clock[_AIM], one.clock[_KNOT] = k, work.knots[line, k]
            return True
        if work.slots[line, k] >= 0:
            for i in range(len(out.states)):
                out.states[i, row, work.slots[line, k]] = one.x[i]
    return False


@inlined
def _finish(out: Out, one: _State) -> None:
    row = int(one.clock[_ROW])
    for i in range(len(out.final)):
        out.final[i, row] = one.x[i]
    for i in range(len(out.integrals)):
        out.integrals[i, row] = one.x[len(out.final) + i]
    for i in range(len(out.peak)):
        out.peak[i, row] = one.peak[i]
    for i in range(len(out.cumulative)):
        out.cumulative[i, row] = one.area[i]


@inlined
def _first_step(s: _State, horizon: Real, reach: float) -> Real:
    """A guess: the time in which the fastest state changes by the share `reach`, within limits."""
    step = horizon
    for i in range(len(s.peak)):
        time = where(s.x[i] == 0.0, horizon / 32, reach * abs(s.x[i] / s.slopes[0, i]))
        step = where(time < step, time, step)
    return maximum(step, 1e-4 * horizon)


@inlined
def _combine(s: _State, h: Real, rtol: float, smooth: bool) -> Real:
    """Set the end of the step. Returns the square of its error as a share of the tolerance, or NaN.

    The estimates of orders 5 and 3 together suggest that of order 8, but only where the equations have no kinks.
    """
    fifth = third = spread(0.0)
    atol = s.values[-1]
    for i in range(len(s.x)):
        rise, fine, coarse = sums.rise_and_errors(s.slopes, i)
        x = s.trial[i] = s.x[i] + h * rise
        weight = h / (atol + rtol * where(abs(x) > abs(s.x[i]), abs(x), abs(s.x[i])))
        fifth += (weight * fine + 0.0 * x) ** 2
        third += (weight * coarse) ** 2
    return fifth * (fifth / (fifth + 0.01 * third + 1e-300)) if smooth else fifth


@inlined
def _raise_peaks(model: Any, s: _State, t: Real, h: Real, good: Mask, rtol: float) -> None:
    """Take in the end of the step, and the top of the interpolant for each state that may turn within it."""
    complete = False
    for i in range(len(s.peak)):
        peak = where(good & (s.trial[i] > s.peak[i]), s.trial[i], s.peak[i])
        low = high = s.slopes[0, i]
        for j in range(5, STEP):  # the earlier stages are of low order
            slope = s.slopes[j, i]
            low, high = where(slope < low, slope, low), where(slope > high, slope, high)
        margin = 0.02 * (high - low)
        turns = good & (low < margin) & (high > -margin)
        turns &= s.x[i] + h * (high + margin) > peak + 0.1 * rtol * abs(peak)
        if any_of(turns):
            if not complete:
                _evaluate(model, STEP, STAGES, t, h)
                complete = True
            top = s.x[i] + h * _highest(sums.interpolant(s.slopes, i))
            peak = where(turns & (top > peak), top, peak)
        s.peak[i] = peak


@inlined
def _highest(powers: tuple[Real, ...]) -> Real:
    """The largest value of a polynomial from 0 to 1: the best of a few points, then Newton's method."""
    s = best = spread(0.0)
    for point in range(1, 9):
        value = sums.curve(powers, point / 8)[0]
        s, best = where(value > best, point / 8, s), where(value > best, value, best)
    for _ in range(5):
        value, slope, bend = sums.curve(powers, s)
        best = where(value > best, value, best)
        s = clip(s + clip(slope / where(bend < 0.0, -2.0 * bend, 1e-300), -1 / 16, 1 / 16), 0.0, 1.0)
    return best
