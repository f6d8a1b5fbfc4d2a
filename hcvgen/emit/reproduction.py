"""The kernels for R0: its closed form where there is one, and what the numerical fallback needs."""

import sympy as sp

from hcvgen.derive.calculus import needed, speed
from hcvgen.derive.disease_free import DiseaseFree
from hcvgen.derive.generations import MOST_INFECTED
from hcvgen.derive.reproduction import next_generation_rows, reproduction
from hcvgen.emit.bodies import Body
from hcvgen.runtime.description import Infection
from hcvgen.spec.symbols import t
from hcvgen.spec.system import System

unit_row = sp.Function("unit_row")

# The kernels, the disease-free state, the infected states, and whether F or V depends on time.
_Found = tuple[list[Body], DiseaseFree, tuple[sp.Symbol, ...], bool]


def threshold(system: System) -> tuple[list[Body], Infection | None, list[sp.Symbol]]:
    """The kernels, their part of the description, and the symbols that stand for the initial states."""
    if system.infection is None or system.events:
        return [], None, []
    large = len(system.infection.infected) > MOST_INFECTED
    kernels, free, infected, timed = _by_rows(system) if large else _by_entries(system)
    start = Body("uninfected_start", [(f"{x}_start", free.start[x]) for x in system.x])
    infection = Infection(tuple(map(str, infected)), tuple(map(str, free.moving)), timed)
    return [start, *kernels], infection, [free.initial[x] for x in system.x]


def _by_entries(system: System) -> _Found:
    found, kernels = reproduction(system), []
    if found.compact is not None and found.conditions is not None:
        steps = tuple(step for step in found.steps if step[0] not in system.expansions)
        kernels.append(Body("reproduction_number", found.compact, steps, conditions=found.conditions))
    entries = [
        (f"{name}[{row}, {column}]", entry)
        for name, matrix in (("F", found.F), ("V", found.V))
        for (row, column), entry in sorted(matrix.todok().items())
    ]
    return [*kernels, Body("next_generation", assigns=entries)], found.disease_free, found.infected, found.timed


def _by_rows(system: System) -> _Found:
    """The speed of each infected state is a unit row, so that each line computes a whole row of F or V."""
    free, infected, steps, rows = next_generation_rows(system)
    targets = [f"{name}[{row}]" for name in "FV" for row in range(len(infected))]
    units = tuple((speed(x), unit_row(index, len(infected))) for index, x in enumerate(infected))
    assigns = [(target, row) for target, row in zip(targets, rows, strict=True) if row != 0]
    timed = any(t in system.inputs(expr) for expr in (*rows, *(expr for _, expr in needed(steps, rows))))
    return [Body("next_generation", steps=units + steps, assigns=assigns)], free, infected, timed
