"""The passes: the only code that is compiled for each model. Each inlines the kernels that it is given.

Solvers are compiled once for all models and call a pass by its address. Inside a pass, vectors are tuples,
which LLVM keeps in registers.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.np.arrayobj import get_cfarray_intrinsic

from hcvgen.runtime.description import Description
from hcvgen.runtime.intrinsics import add_scaled, load, scaled, store
from hcvgen.runtime.kernels import kernel
from hcvgen.runtime.machine_code import callback

Kernel = Callable[..., Any]
_TABLE, _REAL, _COUNT = types.CPointer(types.float64), types.float64, types.intp
_VALUES = (_REAL, _TABLE, _TABLE, _TABLE, _TABLE)
_GRADIENTS = (_REAL, _TABLE, _TABLE, _TABLE, _COUNT, _TABLE, _TABLE)
_carray = get_cfarray_intrinsic("C", None)  # numba.carray itself does not compile without reference counting

# Kernels give the cost a weight of 1. To leave the cost out, the other weights are made this much larger.
_OUTWEIGH = 2.0**500


class Pass:
    """A loop or call around some kernels, compiled when its address is first needed."""

    def __init__(self, model: Description, function: Kernel, arguments: tuple[Any, ...]) -> None:
        self.model, self.function, self.arguments = model, function, arguments

    @cached_property
    def machine_code(self) -> Any:
        # A kernel's qualified name holds its fingerprint.
        cells = [cell.cell_contents for cell in self.function.__closure__ or ()]
        identity = repr((self.function.__qualname__, [getattr(cell, "__qualname__", cell) for cell in cells]))
        return callback(self.function, self.arguments, identity, f"the kernels of {self.model.name}")

    @cached_property
    def address(self) -> int:
        return self.machine_code.address


@kernel
def _nothing(t: float, states: Any, controls: Any, parameters: Any) -> tuple[()]:
    return ()


def forward(model: Description, rhs: Kernel, running_cost: Kernel, terminal_cost: Kernel) -> Pass:
    """Classical Runge-Kutta over a grid, with the cost integrated as one more state. Returns the objective.

    Even rows of a table are the nodes of the grid and odd rows the midpoints. At the nodes it writes the states,
    their slopes, and the pair (running cost, cost so far).
    """
    n, m, size = model.sizes

    def forward(steps: int, times: Any, controls: Any, parameters: Any, states: Any, slopes: Any, costs: Any) -> float:
        p, x, total = load(parameters, 0, size), load(states, 0, n), 0.0
        j = 0
        while True:
            t, u = times[j], load(controls, j, m)
            k1, cost = rhs(t, x, u, p), running_cost(t, x, u, p)
            store(states, j, x)
            store(slopes, j, k1)
            store(costs, j, (cost, total))
            if j == 2 * steps:
                return total + terminal_cost(t, x, p)
            middle, end = times[j + 1], times[j + 2]
            u, u_end, h = load(controls, j + 1, m), load(controls, j + 2, m), end - t
            x2 = add_scaled(x, 0.5 * h, k1)
            k2 = rhs(middle, x2, u, p)
            x3 = add_scaled(x, 0.5 * h, k2)
            k3 = rhs(middle, x3, u, p)
            x4 = add_scaled(x, h, k3)
            cost += 2.0 * (running_cost(middle, x2, u, p) + running_cost(middle, x3, u, p))
            total += h / 6.0 * (cost + running_cost(end, x4, u_end, p))
            x = add_scaled(x, h / 6.0, add_scaled(k1, 2.0, add_scaled(k2, 1.0, k3)))
            x = add_scaled(x, h / 6.0, rhs(end, x4, u_end, p))
            j += 2

    return Pass(model, forward, (_COUNT, *[_TABLE] * 6))


def backward(
    model: Description, adjoint: Kernel, terminal_adjoint: Kernel, control_law: Kernel, control_slopes: Kernel
) -> Pass:
    """Classical Runge-Kutta for the adjoints, from the end to the start, after a forward pass.

    At every row it writes the states, the adjoints, and (control law, dH/du, d2H/du2) side by side. Midpoints come
    from Hermite interpolation, which keeps fourth order, when `cubic` is 1, and are plain means when it is 0.
    """
    n, m, size = model.sizes
    path, final = (0.0,) * model.count("total", "path"), (0.0,) * model.count("final")

    def backward(
        steps: int,
        times: Any,
        controls: Any,
        parameters: Any,
        bounds: Any,
        cubic: float,
        states: Any,
        slopes: Any,
        adjoints: Any,
        laws: Any,
    ) -> float:
        p, lower, upper = load(parameters, 0, size), load(bounds, 0, m), load(bounds, 1, m)
        j = 2 * steps
        t, x, u = times[j], load(states, j, n), load(controls, j, m)
        y = terminal_adjoint(t, x, p, final)
        k1 = adjoint(t, x, u, p, y, path)
        store(adjoints, j, y)
        while j > 0:
            middle, start = times[j - 1], times[j - 2]
            u, x_start, h = load(controls, j - 1, m), load(states, j - 2, n), t - start
            bend = add_scaled(load(slopes, j - 2, n), -1.0, load(slopes, j, n))
            x = add_scaled(scaled(0.5, add_scaled(x, 1.0, x_start)), cubic * h / 8.0, bend)
            store(states, j - 1, x)
            k2 = adjoint(middle, x, u, p, add_scaled(y, -0.5 * h, k1), path)
            k3 = adjoint(middle, x, u, p, add_scaled(y, -0.5 * h, k2), path)
            t, x, u = start, x_start, load(controls, j - 2, m)
            k4 = adjoint(t, x, u, p, add_scaled(y, -h, k3), path)
            y_start = add_scaled(y, -h / 6.0, add_scaled(k1, 2.0, add_scaled(k2, 1.0, k3)))
            y_start = add_scaled(y_start, -h / 6.0, k4)
            k_start = adjoint(t, x, u, p, y_start, path)
            bend = add_scaled(k_start, -1.0, k1)
            store(adjoints, j - 1, add_scaled(scaled(0.5, add_scaled(y, 1.0, y_start)), cubic * h / 8.0, bend))
            store(adjoints, j - 2, y_start)
            y, k1 = y_start, k_start
            j -= 2
        while j <= 2 * steps:
            t, x, u, y = times[j], load(states, j, n), load(controls, j, m), load(adjoints, j, n)
            slope, curvature = control_slopes(t, x, u, p, y, path)
            store(laws, 3 * j, control_law(t, x, u, p, y, path, lower, upper))
            store(laws, 3 * j + 1, slope)
            store(laws, 3 * j + 2, curvature)
            j += 1
        return 0.0

    return Pass(model, backward, (_COUNT, *[_TABLE] * 4, _REAL, *[_TABLE] * 4))


def rates(model: Description, rhs: Kernel, integrands: Kernel = _nothing) -> Pass:
    """For simulation: the right-hand side, then the integrands."""
    n, m, size = model.sizes

    def rates(t: float, states: Any, controls: Any, parameters: Any, out: Any) -> float:
        x, u, p = load(states, 0, n), load(controls, 0, m), load(parameters, 0, size)
        store(out, 0, rhs(t, x, u, p) + integrands(t, x, u, p))
        return 0.0

    return Pass(model, rates, _VALUES)


def linearisation(model: Description, jacobian: Kernel) -> Pass:
    """For stiff simulation: the Jacobian, laid out as `path_gradients` would give it for unit weights."""
    n, m, size = model.sizes

    def linearisation(t: float, states: Any, controls: Any, parameters: Any, rows: int, unused: Any, out: Any) -> float:
        for i in range(n * (n + m)):
            out[i] = 0.0
        jacobian(t, load(states, 0, n), load(controls, 0, m), load(parameters, 0, size), _carray(out, (n, n + m)))
        return 0.0

    return Pass(model, linearisation, _GRADIENTS)


def path_values(
    model: Description, rhs: Kernel, running_cost: Kernel, path_constraints: Kernel = _nothing, chord: Any = None
) -> Pass:
    """For the Newton sweep: the right-hand side, the cost to minimise, and the total and path constraints.

    `chord` is what must be added to a cost that is concave in a control to make it linear there. It is returned.
    """
    n, m, size = model.sizes
    sense, extra = float(model.sense), chord or _no_chord

    def path_values(t: float, states: Any, controls: Any, parameters: Any, out: Any) -> float:
        x, u, p = load(states, 0, n), load(controls, 0, m), load(parameters, 0, size)
        added = sense * extra(t, x, u, p)[0]
        store(out, 0, rhs(t, x, u, p) + (sense * running_cost(t, x, u, p) + added,) + path_constraints(t, x, u, p))  # noqa: RUF005
        return added

    return Pass(model, path_values, _VALUES)


@kernel
def _no_chord(t: float, states: Any, controls: Any, parameters: Any) -> Any:
    return 0.0, scaled(0.0, states + controls)


def path_gradients(model: Description, adjoint: Kernel, control_slopes: Kernel, chord: Any = None) -> Pass:
    """For each row of weights, the gradient in (states, controls) of that weighted sum of `path_values`."""
    n, m, size = model.sizes
    width, sense, extra = n + 1 + model.count("total", "path"), float(model.sense), chord or _no_chord

    def path_gradients(
        t: float, states: Any, controls: Any, parameters: Any, rows: int, weights: Any, out: Any
    ) -> float:
        x, u, p = load(states, 0, n), load(controls, 0, m), load(parameters, 0, size)
        row = 0
        while row < rows:
            w = load(weights, row, width)
            cost = w[n] + 1.0 / _OUTWEIGH
            y, multipliers = scaled(sense / cost, w[:n]), scaled(1.0 / cost, w[n:])[1:]
            slopes = scaled(-1.0, adjoint(t, x, u, p, y, multipliers)) + control_slopes(t, x, u, p, y, multipliers)[0]
            store(out, row, scaled(sense * cost, add_scaled(slopes, 1.0, extra(t, x, u, p)[1])))
            row += 1
        return 0.0

    return Pass(model, path_gradients, _GRADIENTS)


@kernel
def _no_final_constraints(t: float, states: Any, parameters: Any) -> tuple[()]:
    return ()


def final_values(
    model: Description,
    terminal_cost: Kernel,
    terminal_adjoint: Kernel,
    final_constraints: Kernel = _no_final_constraints,
) -> Pass:
    """The terminal cost to minimise and the final constraints, and the gradient of one weighted sum of them."""
    n, _, size = model.sizes
    width, sense = 1 + model.count("final"), float(model.sense)

    def final_values(t: float, states: Any, parameters: Any, weights: Any, out: Any, gradient: Any) -> float:
        x, p, w = load(states, 0, n), load(parameters, 0, size), load(weights, 0, width)
        cost = w[0] + 1.0 / _OUTWEIGH
        store(out, 0, (sense * terminal_cost(t, x, p),) + final_constraints(t, x, p))  # noqa: RUF005
        store(gradient, 0, scaled(sense * cost, terminal_adjoint(t, x, p, scaled(1.0 / cost, w)[1:])))
        return 0.0

    return Pass(model, final_values, (*_VALUES, _TABLE))
