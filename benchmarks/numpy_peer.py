"""The sweep as a modeller would script it: NumPy vectors, RK4 on a fixed grid, and a relaxed update."""

import numpy as np
import sympy as sp

from hcvgen.spec.symbols import t
from hcvgen.spec.system import System


class NumpySweep:
    """For a Hamiltonian that is quadratic in each control. It derives its own adjoints."""

    def __init__(self, system: System, steps: int = 200) -> None:
        assert system.objective is not None

        def numeric(exprs: object) -> sp.Basic:
            return system.expand(sp.sympify(exprs)).xreplace(system.values)

        x, u, y = system.x, system.u, system.adjoints
        rhs, cost = numeric(sp.Tuple(*system.rhs)), numeric(system.objective.running)
        hamiltonian = cost + sum(adjoint * rate for adjoint, rate in zip(y, rhs, strict=True))
        laws = [-hamiltonian.diff(v).subs(v, 0) / hamiltonian.diff(v, 2) for v in u]
        self.rhs = sp.lambdify((t, x, u), list(rhs), cse=True)
        self.adjoint = sp.lambdify((t, x, u, y), [-hamiltonian.diff(v) for v in x], cse=True)
        self.law, self.cost = sp.lambdify((t, x, u, y), laws, cse=True), sp.lambdify((t, x, u), cost)
        self.times = np.linspace(0, float(numeric(system.horizon)), steps + 1)
        self.start = np.array([float(numeric(state.initial)) for state in system.states])
        self.bounds = np.array([[float(numeric(c.lower)), float(numeric(c.upper))] for c in system.controls]).T

    def solve(self) -> tuple[bool, float]:
        """Whether the controls settled to 1e-3 within 200 sweeps, and the objective."""
        times, h = self.times, self.times[1]
        x, y = np.zeros((2, len(times), len(self.start)))
        x[0], u = self.start, np.tile(np.clip(0.0, *self.bounds), (len(times), 1))
        for _ in range(200):
            for k, now in enumerate(times[:-1]):
                middle = (u[k] + u[k + 1]) / 2
                k1 = np.array(self.rhs(now, x[k], u[k]))
                k2 = np.array(self.rhs(now + h / 2, x[k] + h / 2 * k1, middle))
                k3 = np.array(self.rhs(now + h / 2, x[k] + h / 2 * k2, middle))
                x[k + 1] = x[k] + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.rhs(now + h, x[k] + h * k3, u[k + 1]))
            for k in range(len(times) - 1, 0, -1):
                between = (times[k] - h / 2, (x[k] + x[k - 1]) / 2, (u[k] + u[k - 1]) / 2)
                k1 = np.array(self.adjoint(times[k], x[k], u[k], y[k]))
                k2 = np.array(self.adjoint(*between, y[k] - h / 2 * k1))
                k3 = np.array(self.adjoint(*between, y[k] - h / 2 * k2))
                k4 = self.adjoint(times[k - 1], x[k - 1], u[k - 1], y[k] - h * k3)
                y[k - 1] = y[k] - h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            best = np.clip(np.array(self.law(times, x.T, u.T, y.T)).T, *self.bounds)
            if settled := bool(np.all(np.abs(best - u).sum(axis=0) <= 1e-3 * np.abs(u).sum(axis=0))):
                break
            u = (u + best) / 2
        costs = self.cost(times, x.T, u.T)
        return settled, float(h * (costs.sum() - (costs[0] + costs[-1]) / 2))
