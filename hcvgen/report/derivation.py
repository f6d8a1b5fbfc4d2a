"""A whole derivation as a document."""

from collections.abc import Iterator

import sympy as sp

from hcvgen.derive.algebra import gathered
from hcvgen.derive.derivation import Derivation
from hcvgen.derive.flows import SMALL_MODEL
from hcvgen.derive.names import R0
from hcvgen.derive.wording import Template, listed
from hcvgen.report import equilibria, threshold
from hcvgen.report.document import Block, Bullets, Document, Equation, Matrix, Prose, Section, Table, Words
from hcvgen.report.optimality import optimality
from hcvgen.report.phrases import MOST_ROWS, Glossary, equations, left_out, rate_of, short
from hcvgen.spec.system import System

NO_INFECTION = "the spec does not say which states are infected; add model.infection(infected=[...])"
NO_OBJECTIVE = "the spec has no objective; add model.minimize(...) or model.maximize(...)"


def document(derivation: Derivation) -> Document:
    system = derivation.system
    parts: dict[str, Iterator[Block]] = {
        "The model": _model(system),
        "Population, positivity and conservation": equilibria.invariants(derivation),
        "The Jacobian": _jacobian(derivation),
    }
    if system.infection:
        found = derivation.reproduction
        free = found.disease_free
        initials = tuple((free.initial[q.symbol], q.initial) for q in system.states)
        values = found.known if free.exists else {}
        glossary = Glossary(initials + found.steps, values, (symbol for symbol, _ in free.constant))
        parts["The disease-free state"] = threshold.disease_free(free, glossary)
        parts["The basic reproduction number"] = threshold.reproduction(derivation, glossary)
        if system.u and (found.compact is not None or found.value is not None):
            parts["With constant controls"] = threshold.controlled(derivation)
        parts["Sensitivity of R0"] = threshold.sensitivity(derivation, glossary)
        parts["Stability of the disease-free state"] = equilibria.stability(derivation, glossary)
        parts["Endemic equilibria"] = equilibria.endemic(derivation, glossary)
        parts["The bifurcation at R0 = 1"] = equilibria.bifurcation(derivation)
    if system.objective:
        parts["Optimal control"] = optimality(system, derivation.pontryagin)
    sections = [Section(title, list(blocks)) for title, blocks in parts.items()]
    return Document(system.name, system, [Bullets(list(_findings(derivation))), *sections])


def _findings(derivation: Derivation) -> Iterator[Words]:
    system = derivation.system
    if not system.infection:
        yield f"No R0 or equilibria: {NO_INFECTION}."
    else:
        found, endemic = derivation.reproduction, derivation.endemic
        off = ", with the controls off" * bool(system.u)
        yield f"No R0: {found.reason}." if found.value is None else (R0(system), " = ", found.value, f"{off}.")
        if rest := derivation.stability.equilibrium:
            yield f"The disease-free state is {equilibria.VERDICTS[rest.stable]}."
        if endemic.equilibria:
            count, verdicts = len(endemic.equilibria), listed(equilibria.VERDICTS[e.stable] for e in endemic.equilibria)
            yield f"{count} endemic {'equilibrium' if count == 1 else 'equilibria'}: {verdicts}."
        elif endemic.equilibria is not None:
            yield "There is no endemic equilibrium." if endemic.complete else "No endemic equilibrium was found."
        if direction := derivation.bifurcation.direction:
            yield f"The bifurcation at R0 = 1 is {direction}."
    if negative := [sign.state for sign in derivation.positivity if sign.holds is False]:
        yield f"{listed(negative)} can turn negative."
    if system.u and not system.objective:
        yield f"No optimal control: {NO_OBJECTIVE}."


def _model(system: System) -> Iterator[Block]:
    yield from equations(Equation(rate_of(x), short(rhs)) for x, rhs in zip(system.x, system.rhs, strict=True))
    if system.steps:
        yield Prose("where")
        yield from equations(Equation(symbol, short(expr)) for symbol, expr in system.steps)
    if system.time_unit:
        yield Prose(f"The unit of time is the {system.time_unit}.")
    bounds = [
        Template("[#1, #2]", "[#1, #2]", -sp.oo if u.lower is None else u.lower, sp.oo if u.upper is None else u.upper)
        for u in system.controls
    ]
    tables: list[tuple[str, str, list[list[Words]]]] = [
        (
            "state",
            "initial value",
            [[q.symbol, float(q.initial) if q.initial.is_number else q.initial, q.doc] for q in system.states],
        ),
        ("parameter", "value", [[q.symbol, (q.value, " (assumed)" * q.assumed), q.doc] for q in system.parameters]),
        ("control", "bounds", [[q.symbol, span, q.doc] for q, span in zip(system.controls, bounds, strict=True)]),
    ]
    for kind, value, rows in tables:
        if rows:
            columns = 3 if any(row[2] for row in rows) else 2
            yield Table([kind, value, "meaning"][:columns], [row[:columns] for row in rows[:MOST_ROWS]])
            yield from left_out(len(rows))
    if system.u:
        yield Prose("The controls are off (0) in what follows, except where they appear.")


def _jacobian(derivation: Derivation) -> Iterator[Block]:
    system = derivation.system
    if len(system.x) > SMALL_MODEL // 2:
        yield Prose(f"It has {len(system.x)} rows; hcvgen.Derivation(spec).jacobian gives it.")
        return
    yield Prose(f"Rows and columns are in the order {', '.join(map(str, system.x))}.")
    yield Matrix(Template("J", "J"), derivation.jacobian.applyfunc(gathered), system.x)
