"""Constrained and bang-bang problems against CasADi at equal accuracy: python -m benchmarks.constrained

Both sides must come within 1e-6 of the optimum. CasADi has multiple shooting on the fewest RK4 steps, from 50 up by
doubling, that do so, with the faster of Fatrop and IPOPT; neither its set-up nor that search is counted. Where even
the most steps fall short, its time there is used, which favours it. The optimum is hcvgen's at tol=1e-8.
"""

from collections.abc import Iterator

import hcvgen
from benchmarks.casadi_peer import Program
from benchmarks.problems import VARIATIONS, control_problems, varied
from benchmarks.timing import best_time, geometric_mean
from hcvgen.spec.system import System

TOL = 1e-6
MOST_STEPS = 1600


def problems() -> Iterator[tuple[str, System]]:
    """Those that are constrained or bang-bang as posed, and two epidemic models with a budget, a cap, a linear cost."""
    posed = control_problems()
    for name, system in posed.items():
        if system.constraints or set(hcvgen.build(system).MODEL.controls.values()) != {"quadratic"}:
            yield name, system
    for name, variation in (("alhassan2020", VARIATIONS[1]), ("wameko2019_mass_action", VARIATIONS[3])):
        yield f"{name}, {variation}", varied(posed[name], variation)
    for variation in VARIATIONS[1:] if "sir_vaccination" in posed else ():
        yield f"sir_vaccination, {variation}", varied(posed["sir_vaccination"], variation)


def casadi_time(system: System, optimum: float) -> tuple[float, float, int]:
    """The time, the error and the steps."""
    steps, positive = 50, len(system.x) > 1
    while True:
        program = Program(system, steps, "fatrop", positive=positive, tol=1e-10)
        error = abs(program.solve().objective / optimum - 1)
        if error <= TOL or steps == MOST_STEPS or (steps >= 800 and error > 1e-3):  # the last is a local optimum
            break
        steps *= 2
    entries = [(error > TOL, best_time(program.solve), error)]
    for solver, tol in (("fatrop", 1e-8), ("ipopt", 1e-8), ("ipopt", 1e-10)):
        program = Program(system, steps, solver, positive=positive, tol=tol)
        error = abs(program.solve().objective / optimum - 1)
        entries.append((not error <= TOL, best_time(program.solve), error))
    _, seconds, error = min(entries)
    return seconds, error, steps


def main() -> None:
    ratios = []
    print(f"{'':38}{'hcvgen ms':>10}{'error':>7}{'CasADi ms':>11}{'error':>7}{'steps':>7}{'ratio':>7}")
    for name, system in problems():
        sim = hcvgen.build(system)
        exact, ours = sim.optimize(tol=1e-8), sim.optimize(tol=TOL)
        assert exact.converged and ours.converged, name
        seconds = best_time(lambda sim=sim: sim.optimize(tol=TOL))
        theirs, error, steps = casadi_time(system, exact.objective)
        ratios.append(theirs / seconds)
        own = f"{seconds * 1e3:10.1f}{abs(ours.objective / exact.objective - 1):7.0e}"
        print(f"{name:38}{own}{theirs * 1e3:11.1f}{error:7.0e}{steps:7}{ratios[-1]:7.1f}", flush=True)
    print(f"{geometric_mean(ratios):.1f}x faster than CasADi")


if __name__ == "__main__":
    main()
