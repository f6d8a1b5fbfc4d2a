"""The tables of a sweep over one grid. Even rows are nodes and odd rows midpoints."""

import math
from typing import NamedTuple

import numpy as np

from hcvgen.runtime.breakpoints import SLIVER, Array
from hcvgen.runtime.intrinsics import call
from hcvgen.runtime.machine_code import allocating, compiled

LAW, SLOPE, CURVATURE = range(3)


class Problem(NamedTuple):
    forward: int
    backward: int
    parameters: Array
    initial: Array
    bounds: Array
    sense: float


class Grid(NamedTuple):
    times: Array
    weights: Array  # Simpson's
    controls: Array
    states: Array
    slopes: Array  # at nodes only
    costs: Array  # at nodes only: the running cost, and its integral so far
    adjoints: Array
    laws: Array  # by row: LAW, SLOPE and CURVATURE, each for every control


@allocating
def new_grid(problem: Problem, steps: int) -> Grid:
    rows, n, m = 2 * steps + 1, len(problem.initial), problem.bounds.shape[1]
    states = np.empty((rows, n))
    for i in range(n):
        states[0, i] = problem.initial[i]
    return Grid(
        np.empty(rows),
        np.empty(rows),
        np.empty((rows, m)),
        states,
        np.empty((rows, n)),
        np.empty((rows, 2)),
        np.empty((rows, n)),
        np.empty((rows, 3, m)),
    )


@compiled
def weigh(grid: Grid) -> None:
    """Given the nodes, set the midpoints and the weights."""
    grid.weights[0] = 0.0
    for j in range(0, len(grid.times) - 1, 2):
        h = grid.times[j + 2] - grid.times[j]
        grid.times[j + 1] = grid.times[j] + 0.5 * h
        grid.weights[j] += h / 6.0
        grid.weights[j + 1], grid.weights[j + 2] = 4.0 * h / 6.0, h / 6.0


@allocating
def first_grid(problem: Problem, nodes: Array, effort: float) -> Grid:
    """A grid with constant controls: as nearly off as their bounds allow, plus a share of the way to the upper one."""
    grid = new_grid(problem, len(nodes) - 1)
    for k in range(len(nodes)):
        grid.times[2 * k] = nodes[k]
    weigh(grid)
    for j in range(len(grid.times)):
        for i in range(problem.bounds.shape[1]):
            off, upper = min(max(0.0, problem.bounds[0, i]), problem.bounds[1, i]), problem.bounds[1, i]
            grid.controls[j, i] = off + effort * (upper - off) if upper < math.inf else off
    return grid


@allocating
def split(problem: Problem, grid: Grid, pieces: np.ndarray) -> Grid:
    """The grid with each step cut into equal pieces, and the controls carried over by each step's parabola."""
    steps = 0
    for k in range(len(pieces)):
        if grid.times[2 * k + 2] - grid.times[2 * k] < SLIVER * grid.times[-1]:
            pieces[k] = 1
        steps += pieces[k]
    finer, row = new_grid(problem, steps), 0
    for k in range(len(pieces)):
        start, end, count = grid.times[2 * k], grid.times[2 * k + 2], 2 * pieces[k]
        for j in range(count + 1):
            s = j / count
            finer.times[row + j] = end if j == count else start + s * (end - start)
            for i in range(problem.bounds.shape[1]):
                left, middle, right = grid.controls[2 * k, i], grid.controls[2 * k + 1, i], grid.controls[2 * k + 2, i]
                value = middle + (2.0 * s - 1.0) * ((s - 1.0) * (left - middle) + s * (right - middle))
                finer.controls[row + j, i] = min(max(value, problem.bounds[0, i]), problem.bounds[1, i])
        row += count
    weigh(finer)
    return finer


@compiled
def go_forward(problem: Problem, g: Grid) -> float:
    """The states, and the objective as one to minimise: infinite if anything on the way is not finite."""
    steps = len(g.times) // 2
    objective = call(problem.forward, (steps, g.times, g.controls, problem.parameters, g.states, g.slopes, g.costs))
    for i in range(len(problem.initial)):
        objective += 0.0 * g.states[-1, i]
    return problem.sense * objective if abs(objective) < math.inf else math.inf


@compiled
def go_backward(problem: Problem, g: Grid, cubic: float) -> float:
    """The adjoints and the laws. Returns the gap: what the objective gains, to first order, from obeying them."""
    steps, p = len(g.times) // 2, problem.parameters
    call(
        problem.backward, (steps, g.times, g.controls, p, problem.bounds, cubic, g.states, g.slopes, g.adjoints, g.laws)
    )
    gap = 0.0
    for j in range(len(g.times)):
        for i in range(g.controls.shape[1]):
            gap += g.weights[j] * abs(g.laws[j, SLOPE, i] * (g.controls[j, i] - g.laws[j, LAW, i]))
    return gap


@compiled
def magnitude(problem: Problem, grid: Grid, objective: float) -> float:
    """What errors are relative to: the objective, unless its parts cancel to under a thousandth of their size."""
    gross = abs(problem.sense * objective - grid.costs[-1, 1])
    for j in range(2, len(grid.times), 2):
        gross += abs(grid.costs[j, 1] - grid.costs[j - 2, 1])
    return max(abs(objective), 1e-3 * gross, 1e-300)


@compiled
def unresolved(grid: Grid, pieces: np.ndarray) -> bool:
    """Whether any step is too long to be trusted at all, and into how many pieces to cut each.

    A step is too long when the trapezoid rule misses its change in some state by a fifth of that state. Steps that
    come near that are cut too, so that the next change in the controls does not call for another grid.
    """
    found = False
    for k in range(len(pieces)):
        pieces[k] = 1
    for i in range(grid.states.shape[1]):
        largest = 0.0
        for k in range(len(pieces)):
            j = 2 * k
            before, after, h = grid.states[j, i], grid.states[j + 2, i], grid.times[j + 2] - grid.times[j]
            defect = abs(after - before - 0.5 * h * (grid.slopes[j, i] + grid.slopes[j + 2, i]))
            largest = max(largest, abs(before))
            size = max(abs(before), abs(after)) + 1e-4 * largest
            if not defect <= 0.05 * size and largest != 0.0:
                found, pieces[k] = found or not defect <= 0.2 * size, 2
    return found


@compiled
def drift(grid: Grid) -> float:
    """The standard deviation of H over time, relative to the largest size that its terms reach."""
    total, squares, size, first = 0.0, 0.0, 1e-300, 0.0
    for j in range(0, len(grid.times), 2):
        hamiltonian = grid.costs[j, 0]
        terms = abs(hamiltonian)
        for i in range(grid.states.shape[1]):
            hamiltonian += grid.adjoints[j, i] * grid.slopes[j, i]
            terms += abs(grid.adjoints[j, i] * grid.slopes[j, i])
        first = hamiltonian if j == 0 else first
        share = 3.0 * grid.weights[j] / grid.times[-1]
        total, squares = total + share * (hamiltonian - first), squares + share * (hamiltonian - first) ** 2
        size = max(size, terms)
    return math.sqrt(max(squares - total**2, 0.0)) / size
