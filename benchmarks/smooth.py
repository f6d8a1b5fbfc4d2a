"""A warm optimize(tol=1e-6) against CasADi and a NumPy sweep: python -m benchmarks.smooth [--c]

CasADi has multiple shooting with 200 RK4 steps, states bounded below by 0, a simulated first guess, and the faster of
Fatrop and IPOPT. Its set-up is not counted. With --c it also runs with its functions compiled by gcc.
Errors are against hcvgen at tol=1e-10, which the tests hold to independent references.
"""

import contextlib
import math
import sys
import tempfile

import numpy as np

import hcvgen
from benchmarks.casadi_in_c import CompiledProgram
from benchmarks.casadi_peer import Program
from benchmarks.numpy_peer import NumpySweep
from benchmarks.problems import control_problems
from benchmarks.timing import best_time, geometric_mean
from hcvgen.spec.system import System

STEPS = 200


def casadi_time(system: System, compiled: bool) -> tuple[float, float, bool]:
    """The time, the objective and the success of the better solver. One that fails is timed until it gives up."""
    entries = []
    for solver in ("fatrop", "ipopt"):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            program = (CompiledProgram if compiled else Program)(system, STEPS, solver, tol=1e-6)
            answer = program.solve()
            entries.append((not answer.solved, best_time(program.solve), answer.objective))
    failed, seconds, objective = min(entries)
    return seconds, objective, not failed


def numpy_time(system: System) -> tuple[float, float, bool]:
    peer = NumpySweep(system, STEPS)
    with np.errstate(all="ignore"):
        settled, objective = peer.solve()
        return best_time(peer.solve), objective, settled


def main(compiled: bool) -> None:
    peers = {"CasADi": lambda system: casadi_time(system, False), "NumPy": numpy_time}
    if compiled:
        peers["CasADi in C"] = lambda system: casadi_time(system, True)
    ratios: dict[str, list[tuple[float, bool]]] = {name: [] for name in peers}
    print(
        f"{'':24}{'hcvgen ms':>10}{'error':>7}"
        + "".join(f"{name + ' ms':>16}{'error':>7}{'ratio':>7}" for name in peers)
    )
    for name, system in control_problems().items():
        sim = hcvgen.build(system)
        if system.constraints or set(sim.MODEL.controls.values()) != {"quadratic"}:
            continue
        exact, ours = sim.optimize(tol=1e-10), sim.optimize(tol=1e-6)
        assert exact.converged and ours.converged
        seconds = best_time(lambda sim=sim: sim.optimize(tol=1e-6))
        line = f"{name:24}{seconds * 1e3:10.3f}{abs(ours.objective / exact.objective - 1):7.0e}"
        for peer, race in peers.items():
            theirs, objective, solved = race(system)
            error = f"{abs(objective / exact.objective - 1):7.0e}" if solved and math.isfinite(objective) else " failed"
            ratios[peer].append((theirs / seconds, solved))
            line += f"{theirs * 1e3:16.1f}{error}{theirs / seconds:7.0f}"
        print(line, flush=True)
    for peer, pairs in ratios.items():
        solved = [ratio for ratio, success in pairs if success]
        print(
            f"{geometric_mean(solved):.0f}x faster than {peer}, over the {len(solved)} of {len(pairs)} that it solves"
        )


if __name__ == "__main__":
    main("--c" in sys.argv)
