"""Simulation on lanes. Each lane has its own time and step, and takes the next row as soon as it is free."""

import math
from typing import NamedTuple

import numpy as np

from hcvgen.runtime.batch.arithmetic import rough_power
from hcvgen.runtime.batch.lanes import WIDTH, Lanes, apart, bits, empty, spread
from hcvgen.runtime.batch.rows import Flags
from hcvgen.runtime.batch.tableau import AREA, FIFTH, INTERPOLANT, SOLUTION, STAGES, STEP, THIRD
from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import call
from hcvgen.runtime.kernels import clip, maximum, where
from hcvgen.runtime.machine_code import entry_point, inlined

# A row goes to the scalar simulator, which has an implicit method, once it has spent _PATIENCE. An ordinary step
# costs 1, and one so short that _CRAWL more of them would not reach the horizon costs _CRAWLING.
_PATIENCE, _CRAWL, _CRAWLING = 40_000.0, 5_000.0, 80.0
_TIME, _WANTED, _KNOT, _HORIZON, _SPENT = range(5)


class Work(NamedTuple):
    """The values are the initial states, the controls, the parameters and the absolute tolerance, in that order.

    `knots` are the rising times on which steps must end, and `slots` says which output time each is, or -1. They have
    one line for all rows or a line for each.
    """

    shared: Array
    places: np.ndarray  # which of the values differ between rows
    varying: Array  # a line for each of those
    knots: Array
    slots: np.ndarray


class Out(NamedTuple):
    """Tables with a line for each state, or none if they are not wanted."""

    final: Array
    integrals: Array
    peak: Array
    cumulative: Array
    states: Array


@entry_point("the batch simulator")
def integrate(
    stages: int, m: int, width: int, work: Work, rtol: float, smooth: bool, out: Out, waiting: Flags, stop: Flags
) -> None:
    """Simulate the rows that are `waiting`, and clear the flags of those that succeed."""
    n = len(out.final)
    values, clock, slopes = empty((len(work.shared),)), empty((5,)), empty((STAGES, width))
    x, trial, peak, area = empty((width,)), empty((width,)), empty((n,)), empty((n,))
    for i in range(len(values)):
        values[i] = spread(work.shared[i])
    for i in range(len(clock)):
        clock[i] = spread(0.0)
    for i in range(width):
        x[i] = spread(0.0)
    tables = (values, clock, x, peak, area)
    arguments = (x, values[n:], values[n + m :], slopes)
    rows, knot, last = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp), -1
    for lane in range(WIDTH):
        rows[lane] = -1
    arrived, lost, busy = 0, 2**WIDTH - 1, 0
    while not stop[0]:
        for lane in range(WIDTH if arrived | lost else 0):
            flag = 1 << lane
            if not (arrived | lost) & flag:
                continue
            if not lost & flag:
                if _pass_knots(work, out, tables, rows[lane], knot, lane):
                    continue
                _finish(out, tables, rows[lane], lane)
                waiting[rows[lane]] = False
            last += 1
            while last < len(waiting) and not waiting[last]:
                last += 1
            rows[lane], knot[lane], busy = last, 0, busy & ~flag
            if last < len(waiting):
                busy |= flag
                _start(work, tables, last, lane)
                _pass_knots(work, out, tables, last, knot, lane)
        if not busy:
            return

        t, wanted, end, horizon = clock[_TIME], clock[_WANTED], clock[_KNOT], clock[_HORIZON]
        reaches = t + 1.05 * wanted >= end
        h = where(reaches, end - t, wanted)
        call(stages, (0, STEP, t, h, *arguments))
        squared = _combine(x, slopes, h, values[-1], rtol, smooth, n + len(out.integrals), trial)
        good = (squared <= 1.0) | ((squared < math.inf) & reaches & (h < SLIVER * horizon))
        if len(out.peak):
            _raise_peaks(stages, t, h, good, arguments, trial, rtol, peak)
        for i in range(len(out.cumulative)):
            area[i] = where(good, area[i] + h * (x[i] + h * _sum(AREA, slopes, i, STEP)), area[i])
        for i in range(n + len(out.integrals)):
            x[i] = where(good, trial[i], x[i])

        factor = where(squared < math.inf, clip(0.8 * rough_power(squared), 0.1, 6.0), 0.1)
        wanted = where(good & (h < wanted), maximum(wanted, factor * h), factor * h)
        spent = clock[_SPENT] + where(horizon - t > _CRAWL * wanted, _CRAWLING, 1.0)
        clock[_TIME], clock[_WANTED], clock[_SPENT] = where(good, where(reaches, end, t + h), t), wanted, spent
        arrived = bits(good & reaches) & busy
        lost = bits((spent > _PATIENCE + work.knots.shape[1]) | (wanted < 1e-14 * t + 1e-100 * horizon)) & busy


@inlined
def _start(work: Work, tables: Lanes, row: int, lane: int) -> None:
    values, clock, x, peak, area = (
        apart(tables[0]),
        apart(tables[1]),
        apart(tables[2]),
        apart(tables[3]),
        apart(tables[4]),
    )
    for v in range(len(work.places)):
        values[work.places[v], lane] = work.varying[v, row]
    for i in range(len(peak)):
        x[i, lane] = peak[i, lane] = values[i, lane]
        area[i, lane] = 0.0
    for i in range(len(peak), len(x)):
        x[i, lane] = 0.0
    horizon = work.knots[min(row, len(work.knots) - 1), -1]
    clock[_TIME, lane], clock[_WANTED, lane], clock[_HORIZON, lane], clock[_SPENT, lane] = (
        0.0,
        horizon / 32,
        horizon,
        0.0,
    )


@inlined
def _pass_knots(work: Work, out: Out, tables: Lanes, row: int, knot: np.ndarray, lane: int) -> bool:
    """Record the states at the knots that a lane has reached, and aim it at the next. False if there is none."""
    clock, x, line = apart(tables[1]), apart(tables[2]), min(row, len(work.knots) - 1)
    for k in range(knot[lane], work.knots.shape[1]):
        if work.knots[line, k] > clock[_TIME, lane]:
            knot[lane], clock[_KNOT, lane] = k, work.knots[line, k]
            return True
        if work.slots[line, k] >= 0:
            for i in range(len(out.states)):
                out.states[i, row, work.slots[line, k]] = x[i, lane]
    return False


@inlined
def _finish(out: Out, tables: Lanes, row: int, lane: int) -> None:
    x, peak, area = apart(tables[2]), apart(tables[3]), apart(tables[4])
    for i in range(len(out.final)):
        out.final[i, row] = x[i, lane]
    for i in range(len(out.integrals)):
        out.integrals[i, row] = x[len(out.final) + i, lane]
    for i in range(len(out.peak)):
        out.peak[i, row] = peak[i, lane]
    for i in range(len(out.cumulative)):
        out.cumulative[i, row] = area[i, lane]


@inlined
def _sum(weights: Array, slopes: Lanes, i: int, stages: int) -> Lanes:
    """A weighted sum of one column of slopes. Stages 1 to 4 only ever serve other stages."""
    total = weights[0] * slopes[0, i]
    for j in range(5, stages):
        total += weights[j] * slopes[j, i]
    return total


@inlined
def _combine(x: Lanes, k: Lanes, h: Lanes, atol: Lanes, rtol: float, smooth: bool, columns: int, trial: Lanes) -> Lanes:
    """Set the end of the step. Returns the square of its error as a share of the tolerance, or NaN.

    The estimates of orders 5 and 3 together suggest that of order 8, but only where the equations have no kinks.
    """
    fifth = third = spread(0.0)
    for i in range(columns):
        trial[i] = x[i] + h * _sum(SOLUTION, k, i, STEP)
        weight = h / (atol + rtol * maximum(abs(x[i]), abs(trial[i])))
        fifth += (weight * _sum(FIFTH, k, i, STEP) + 0.0 * trial[i]) ** 2
        third += (weight * _sum(THIRD, k, i, STEP)) ** 2
    return fifth * (fifth / (fifth + 0.01 * third + 1e-300)) if smooth else fifth


@inlined
def _raise_peaks(
    stages: int, t: Lanes, h: Lanes, good: Lanes, arguments: Lanes, trial: Lanes, rtol: float, peak: Lanes
) -> None:
    """Take in the end of the step, and the top of the interpolant for each state that may turn within it."""
    x, k, complete = arguments[0], arguments[3], False
    for i in range(len(peak)):
        peak[i] = where(good & (trial[i] > peak[i]), trial[i], peak[i])
        low = high = k[0, i]
        for j in range(5, STEP):
            low, high = where(k[j, i] < low, k[j, i], low), where(k[j, i] > high, k[j, i], high)
        margin = 0.02 * (high - low)
        turns = good & (low < margin) & (high > -margin)
        turns &= x[i] + h * (high + margin) > peak[i] + 0.1 * rtol * abs(peak[i])
        if bits(turns):
            if not complete:
                call(stages, (STEP, STAGES, t, h, *arguments))
                complete = True
            top = x[i] + h * _highest(k, i)
            peak[i] = where(turns & (top > peak[i]), top, peak[i])


@inlined
def _highest(k: Lanes, i: int) -> Lanes:
    """The largest value of the interpolant over the step: the best of a few points, then Newton's method."""
    w = INTERPOLANT
    powers = (
        _sum(w[6], k, i, STAGES),
        _sum(w[5], k, i, STAGES),
        _sum(w[4], k, i, STAGES),
        _sum(w[3], k, i, STAGES),
        _sum(w[2], k, i, STAGES),
        _sum(w[1], k, i, STAGES),
        k[0, i],
        spread(0.0),
    )
    s = best = spread(0.0)
    for point in range(1, 9):
        value = _polynomial(powers, spread(point / 8))[0]
        s, best = where(value > best, point / 8, s), where(value > best, value, best)
    for _ in range(4):
        value, slope, bend = _polynomial(powers, s)
        best = where(value > best, value, best)
        s = clip(s + clip(slope / maximum(-2.0 * bend, 1e-300), -1 / 16, 1 / 16), 0.0, 1.0)
    return best


@inlined
def _polynomial(powers: Lanes, s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The value, the slope and half the second derivative."""
    value, slope, bend = powers[0] * s + powers[1], powers[0], spread(0.0)
    for p in range(2, len(powers)):
        value, slope, bend = value * s + powers[p], slope * s + value, bend * s + slope
    return value, slope, bend
