"""From a spec to its optimum in CasADi, as a whole process: python -m benchmarks.casadi_script SPEC METHOD STEPS

METHOD is fatrop or ipopt, for multiple shooting with exact Hessians; or single, for single shooting with IPOPT's
limited-memory Hessian, which is far quicker to set up. It prints the objective.
"""

import sys

import casadi as ca
import numpy as np

import hcvgen
from benchmarks.casadi_peer import Equations, Program, runge_kutta
from hcvgen.spec.system import System


def single_shooting(system: System, steps: int) -> float:
    """For a problem whose only constraints are the bounds."""
    model = Equations(system)
    time, y, u, h = ca.SX.sym("t"), ca.SX.sym("y", model.n), ca.SX.sym("u", model.m), model.horizon / steps
    course = ca.Function("step", [y, time, u], runge_kutta(model, time, h, y, u)).mapaccum(steps)
    controls = ca.MX.sym("controls", model.m, steps)
    states, costs = course(model.start, h * np.arange(steps)[None], controls)
    problem = {"x": ca.vec(controls), "f": ca.sum2(costs) + model.end(model.horizon, states[:, -1])[1]}
    settings = {"print_level": 0, "sb": "yes", "hessian_approximation": "limited-memory", "tol": 1e-4}
    solver = ca.nlpsol("program", "ipopt", problem, {"ipopt": settings, "print_time": False})
    lower, upper = np.tile(model.lower, steps), np.tile(model.upper, steps)
    return model.sense * float(solver(x0=np.clip(0.0, lower, upper), lbx=lower, ubx=upper)["f"])


if __name__ == "__main__":
    system, method, steps = hcvgen.load(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    print(single_shooting(system, steps) if method == "single" else Program(system, steps, method).solve().objective)
