"""Error-controlled explicit integration, by the pair of orders 5 and 4 of Dormand and Prince (1980)."""

import math

import numpy as np

from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import call, check_interrupt
from hcvgen.runtime.machine_code import entry_point

DONE, STIFF, STUCK, TOO_LONG = range(4)

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

# Stiff: this many more steps are in sight, each held back by stability rather than by accuracy.
_STIFF_STEPS = 20_000


@entry_point("the simulator")
def integrate(
    rates: int,
    times: Array,
    controls: Array,
    parameters: Array,
    n: int,
    rtol: float,
    atol: float,
    most: int,
    out: Array,
    trail: Array,
) -> tuple[int, int, float, int]:
    """Fill `out`, whose first row is the start, with the n states and then the integrals at each of `times`.

    Controls are linear between those times. Returns a status, the number of rows filled, the time reached,
    and the column that limited the last step. Each accepted step that `trail` has a row for goes there, time first.
    """
    width, m = out.shape[1], controls.shape[1]
    k, u = np.empty((7, width)), np.empty(m)
    x, trial, previous = np.empty(width), np.empty(width), np.empty(width)
    for i in range(width):
        x[i] = out[0, i]
    t, span = times[0], times[-1] - times[0]
    call(rates, (t, x, controls[0], parameters, k[0]))
    wanted, steps, held_back, culprit = 1e-4 * span, 0, 0, 0
    for row in range(1, len(times)):
        start, end = times[row - 1], times[row]
        while t < end:
            h = end - t if t + 1.01 * wanted >= end else wanted
            for stage in range(1, 7):
                for i in range(width):
                    slope = 0.0
                    for j in range(stage):
                        slope += WEIGHTS[stage, j] * k[j, i]
                    previous[i], trial[i] = trial[i], x[i] + h * slope
                now = min(t + NODES[stage] * h, end)
                share = min((now - start) / (end - start), 1.0)  # rounding must not take a control past a bound
                for i in range(m):
                    u[i] = controls[row - 1, i] + share * (controls[row, i] - controls[row - 1, i])
                call(rates, (now, trial, u, parameters, k[stage]))

            error, change, distance = 0.0, 0.0, 0.0
            for i in range(width):
                estimate = 0.0
                for j in range(7):
                    estimate += ERROR[j] * k[j, i]
                weight = 1.0 / (atol + rtol * max(abs(x[i]), abs(trial[i])))
                size = abs(h * estimate) * weight + 0.0 * trial[i]
                if i < n:
                    change += ((k[6, i] - k[5, i]) * weight) ** 2
                    distance += ((trial[i] - previous[i]) * weight) ** 2
                    size = size if size < math.inf else math.inf
                if size > error:  # an integral that is NaN is reported as such, and does not stop the states
                    error, culprit = size, i

            smallest = 1e-15 * abs(t) + 1e-100 * span
            on_jump = error < math.inf and end - start < SLIVER * span and h < SLIVER * end
            if error <= 1.0 or on_jump:
                t = end if h == end - t else t + h
                for i in range(width):
                    x[i], k[0, i] = trial[i], k[6, i]
                if steps < len(trail):
                    trail[steps, 0] = t
                    for i in range(width):
                        trail[steps, i + 1] = x[i]
                held_back = held_back + 1 if h * h * change > distance else max(held_back - 1, 0)
                if held_back > 100 and times[-1] - t > _STIFF_STEPS * wanted:
                    return STIFF, row, t, culprit
            elif h <= smallest:
                return STUCK, row, t, culprit
            if error > 1.0 or h >= wanted:
                wanted = max(h * min(5.0, max(0.1, 0.9 * (error + 1e-10) ** -0.2)), smallest)
                if on_jump and t == end:
                    wanted = 1e-4 * span
            steps += 1
            if steps % 4096 == 0:
                check_interrupt()
            if steps > most:
                return TOO_LONG, row, t, culprit
        for i in range(width):
            out[row, i] = x[i]
    return DONE, len(times), t, culprit
