"""The kernels for R0: its closed form where there is one, and what the numerical fallback needs."""

import sympy as sp

from hcvgen.derive.reproduction import reproduction
from hcvgen.emit.bodies import Body
from hcvgen.runtime.description import Infection
from hcvgen.spec.system import System


def threshold(system: System) -> tuple[list[Body], Infection | None, list[sp.Symbol]]:
    """The kernels, their part of the description, and the symbols that stand for the initial states."""
    if system.infection is None or system.events:
        return [], None, []
    found = reproduction(system)
    free = found.disease_free
    kernels = [Body("uninfected_start", [(f"{x}_start", free.start[x]) for x in system.x])]
    if found.compact is not None and found.conditions is not None:
        r0 = sp.Piecewise((found.compact, sp.And(*found.conditions)), (sp.nan, True))
        steps = tuple(step for step in found.steps if step[0] not in system.expansions)
        kernels.append(Body("reproduction_number", r0, steps))
    entries = [
        (f"{name}[{row}, {column}]", entry)
        for name, matrix in (("F", found.F), ("V", found.V))
        for (row, column), entry in sorted(matrix.todok().items())
    ]
    kernels.append(Body("next_generation", assigns=entries))
    infection = Infection(tuple(map(str, found.infected)), tuple(map(str, free.moving)), found.timed)
    return kernels, infection, [free.initial[x] for x in system.x]
