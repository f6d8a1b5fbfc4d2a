"""CasADi's multiple shooting with its functions compiled by gcc.

One step is mapped over the grid, because the expanded program is too long for a C compiler.
"""

import casadi as ca
import numpy as np

from benchmarks.casadi_peer import Answer, Equations, runge_kutta
from hcvgen.spec.system import System


class CompiledProgram:
    """For problems without constraints. It leaves its C files in the current folder."""

    def __init__(self, system: System, steps: int, solver: str, tol: float) -> None:
        self.model = model = Equations(system)
        n, h = model.n, model.horizon / steps
        time, z = ca.SX.sym("t"), ca.SX.sym("z", n + model.m)
        step = ca.Function("step", [time, z], runge_kutta(model, time, h, z[:n], z[n:]))
        times = np.linspace(0, model.horizon, steps + 1)
        x = ca.MX.sym("x", steps * (n + model.m) + n)
        stages, last = x[:-n].reshape((n + model.m, steps)), x[-n:]
        reached, costs = step.map(steps)(times[None, :-1], stages)
        gaps = ca.horzcat(stages[:n, 1:], last) - reached
        rows = ca.vertcat(gaps[:, 0], x[:n] - model.start, ca.vec(gaps[:, 1:]))

        def laid_out(states: np.ndarray, controls: np.ndarray) -> ca.DM:
            table = np.hstack([np.broadcast_to(states, (steps + 1, n)), np.tile(controls, (steps + 1, 1))])
            return ca.DM(table.ravel()[: -model.m])

        off, states = model.guess(times)
        floors = np.vstack([np.full(n, -np.inf), np.zeros((steps, n))])
        self.arguments = {"x0": laid_out(states, off), "lbg": 0, "ubg": 0}
        self.arguments |= {"lbx": laid_out(floors, model.lower), "ubx": laid_out(np.inf, model.upper)}
        options = {
            "jit": True,
            "compiler": "shell",
            "jit_options": {"flags": ["-O3", "-march=native"], "cleanup": False},
        }
        options |= {solver: {"print_level": 0, "tol": tol, "max_iter": 500}, "print_time": False, "jit_cleanup": False}
        if solver == "fatrop":
            options |= {"structure_detection": "auto", "equality": [True] * rows.numel()}
        else:
            options[solver]["sb"] = "yes"
        problem = {"x": x, "f": ca.sum2(costs) + model.end(model.horizon, last)[1], "g": rows}
        self.solver = ca.nlpsol("program", solver, problem, options)

    def solve(self) -> Answer:
        found = self.solver(**self.arguments)
        return Answer(bool(self.solver.stats()["success"]), self.model.sense * float(found["f"]), np.empty(0))
