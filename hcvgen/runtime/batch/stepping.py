"""Simulation on lanes. Each lane has its own time and step, and takes the next row as soon as it is free."""

import math
from typing import Any, NamedTuple

import numpy as np

from hcvgen.runtime.batch import sums
from hcvgen.runtime.batch.arithmetic import rough_power
from hcvgen.runtime.batch.columns import Columns, load_row, shared_values
from hcvgen.runtime.batch.lanes import WIDTH, Lanes, apart, bits, empty, spread
from hcvgen.runtime.batch.rows import Flags
from hcvgen.runtime.batch.tableau import STAGES, STEP
from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import call
from hcvgen.runtime.kernels import clip, maximum, where
from hcvgen.runtime.machine_code import compiled, entry_point, inlined

# A row goes to the scalar simulator, which has an implicit method, once it has spent _PATIENCE. An ordinary step
# costs 1, and one so short that _CRAWL more of them would not reach the horizon costs _CRAWLING.
_PATIENCE, _CRAWL, _CRAWLING = 40_000.0, 5_000.0, 80.0
_TIME, _WANTED, _KNOT, _HORIZON, _SPENT = range(5)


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
    """Arrays of lanes; then each lane's row, and the knot that it is aiming at."""

    values: Lanes
    clock: Lanes
    x: Lanes  # the states, then the integrals
    trial: Lanes
    peak: Lanes
    area: Lanes
    slopes: Lanes
    rows: np.ndarray
    knots: np.ndarray


@entry_point("the batch simulator")
def integrate(
    stages: int, m: int, work: Work, rtol: float, smooth: bool, out: Out, waiting: Flags, stop: Flags
) -> None:
    """Simulate the rows that are `waiting`, and clear the flags of those that succeed. `m` counts the controls."""
    n, width = len(out.final), len(out.final) + len(out.integrals)
    values, clock, slopes = shared_values(work.columns), empty((5,)), empty((STAGES, width))
    x, trial, peak, area = empty((width,)), empty((width,)), empty((n,)), empty((n,))
    s = _State(values, clock, x, trial, peak, area, slopes, np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp))
    for i in range(len(clock)):
        clock[i] = spread(0.0)
    for i in range(width):
        x[i] = spread(0.0)
    _run((stages, x, values[n:], values[n + m :], slopes), s, work, rtol, smooth, out, waiting, stop)


@compiled
def _run(model: Any, s: _State, work: Work, rtol: float, smooth: bool, out: Out, waiting: Flags, stop: Flags) -> None:
    arrived, lost, busy, last = 0, 2**WIDTH - 1, 0, -1  # sets of lanes as bits, and the last row that was taken
    reach = 5.0 * rtol ** (1 / 8)
    while not stop[0]:
        fresh = False
        for lane in range(WIDTH if arrived | lost else 0):
            flag = 1 << lane
            if arrived & flag and not _pass_knots(work, out, s, lane):
                _finish(out, s, lane)
                waiting[s.rows[lane]] = False
            elif not lost & flag:
                continue
            last += 1
            while last < len(waiting) and not waiting[last]:
                last += 1
            busy &= ~flag
            if last < len(waiting):
                busy, fresh = busy | flag, True
                _start(work, s, last, lane)
                _pass_knots(work, out, s, lane)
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
        good = (squared <= 1.0) | ((squared < math.inf) & reaches & (h < SLIVER * horizon))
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
def _evaluate(model: Any, first: int, end: int, t: Lanes, h: Lanes) -> None:
    stages, states, controls, parameters, slopes = model
    call(stages, (first, end, t, h, states, controls, parameters, slopes))


@inlined
def _start(work: Work, s: _State, row: int, lane: int) -> None:
    values, clock, x, peak, area = apart(s.values), apart(s.clock), apart(s.x), apart(s.peak), apart(s.area)
    load_row(work.columns, row, s.values, lane)
    for i in range(len(peak)):
        x[i, lane] = peak[i, lane] = values[i, lane]
        area[i, lane] = 0.0
    for i in range(len(peak), len(x)):
        x[i, lane] = 0.0
    s.rows[lane], s.knots[lane], clock[_TIME, lane], clock[_SPENT, lane] = row, 0, 0.0, 0.0
    clock[_HORIZON, lane] = work.knots[min(row, len(work.knots) - 1), -1]


@inlined
def _pass_knots(work: Work, out: Out, s: _State, lane: int) -> bool:
    """Record the states at the knots that a lane has reached, and aim it at the next. False if there is none."""
    clock, x, line = apart(s.clock), apart(s.x), min(s.rows[lane], len(work.knots) - 1)
    for k in range(s.knots[lane], work.knots.shape[1]):
        if work.knots[line, k] > clock[_TIME, lane]:
            s.knots[lane], clock[_KNOT, lane] = k, work.knots[line, k]
            return True
        if work.slots[line, k] >= 0:
            for i in range(len(out.states)):
                out.states[i, s.rows[lane], work.slots[line, k]] = x[i, lane]
    return False


@inlined
def _finish(out: Out, s: _State, lane: int) -> None:
    x, peak, area, row = apart(s.x), apart(s.peak), apart(s.area), s.rows[lane]
    for i in range(len(out.final)):
        out.final[i, row] = x[i, lane]
    for i in range(len(out.integrals)):
        out.integrals[i, row] = x[len(out.final) + i, lane]
    for i in range(len(out.peak)):
        out.peak[i, row] = peak[i, lane]
    for i in range(len(out.cumulative)):
        out.cumulative[i, row] = area[i, lane]


@inlined
def _first_step(s: _State, horizon: Lanes, reach: float) -> Lanes:
    """A guess: the time in which the fastest state changes by the share `reach`, within limits."""
    step = horizon
    for i in range(len(s.peak)):
        time = where(s.x[i] == 0.0, horizon / 32, reach * abs(s.x[i] / s.slopes[0, i]))
        step = where(time < step, time, step)
    return maximum(step, 1e-4 * horizon)


@inlined
def _combine(s: _State, h: Lanes, rtol: float, smooth: bool) -> Lanes:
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
def _raise_peaks(model: Any, s: _State, t: Lanes, h: Lanes, good: Lanes, rtol: float) -> None:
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
        if bits(turns):
            if not complete:
                _evaluate(model, STEP, STAGES, t, h)
                complete = True
            top = s.x[i] + h * _highest(sums.interpolant(s.slopes, i))
            peak = where(turns & (top > peak), top, peak)
        s.peak[i] = peak


@inlined
def _highest(powers: Lanes) -> Lanes:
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
