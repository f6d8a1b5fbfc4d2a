"""The parts of a spec that SBML has no place for, kept in the model's annotation so that an import restores them.

Each part is an element. Its attributes are text, and its children are formulas in MathML, labelled by role.
"""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import libsbml
import sympy as sp

from hcvgen.errors import InputError
from hcvgen.formats.sbml.document import place
from hcvgen.formats.sbml.formulas import Formulas
from hcvgen.formats.sbml.network import Network
from hcvgen.spec.system import Constraint, Control, Economics, Infection, Objective, System

NAMESPACE, FORMAT = "urn:hcvgen:spec", "1"


def annotation(system: System, math: Formulas, compartment: str) -> str:
    root = ElementTree.Element("spec", xmlns=NAMESPACE, format=FORMAT, compartment=compartment)

    def add(tag: str, formulas: dict[str, Any], **attributes: Any) -> None:
        texts = {key: "".join(filter(str.isprintable, str(value))) for key, value in attributes.items() if value}
        part = ElementTree.SubElement(root, tag, texts)
        for role, expr in formulas.items():
            if expr is not None:
                mathml = ElementTree.fromstring(libsbml.writeMathMLToString(math(expr)))
                ElementTree.SubElement(part, "formula", role=role).append(mathml)

    def by_id(mapping: Any) -> dict[str, Any]:
        return {math.ids[symbol]: expr for symbol, expr in mapping.items()}

    add("time", {"horizon": system.horizon}, unit=system.time_unit)
    for p in system.parameters:
        details = {"source": p.source, "assumed": p.assumed, "latex": p.latex, "distribution": p.distribution}
        if p.range or any(details.values()):
            ends = dict(zip(("low", "high"), map(sp.Float, p.range or ()), strict=False))
            add("parameter", ends, id=math.ids[p.symbol], **details)
    for u in system.controls:
        add("control", {"lower": u.lower, "upper": u.upper}, id=math.ids[u.symbol])
    if infection := system.infection:
        infected = " ".join(math.ids[x] for x in infection.infected)
        add("infection", by_id(infection.new or {}), infected=infected)
        add("dfe", by_id(infection.dfe))
    if objective := system.objective:
        sense = "minimize" if objective.sense > 0 else "maximize"
        add("objective", {"running": objective.running, "terminal": objective.terminal}, sense=sense)
    for c in system.constraints:
        add("constraint", {"expr": c.expr, "limit": c.limit}, kind=c.kind, relation=c.relation)
    for name, values in system.strategies.items():
        add("strategy", by_id({system.quantities[key].symbol: sp.Float(v) for key, v in values.items()}), name=name)
    if e := system.economics:
        rates = {"cost": e.cost, "effect": e.effect, "discount": e.discount, "threshold": e.threshold}
        add("economics", rates, cost_unit=e.cost_unit, effect_unit=e.effect_unit)
        add("components", dict(e.components))
    return ElementTree.tostring(root, encoding="unicode")


def restored(system: System, network: Network) -> System:
    """The imported model, with the parts that an export by hcvgen put in the annotation."""
    where = place(network.path, network.model)
    if NAMESPACE not in (text := network.model.getAnnotationString()):
        return system
    try:
        for root in ElementTree.fromstring(text).findall(f"{{{NAMESPACE}}}spec"):
            if root.get("format") != FORMAT:
                raise InputError("a later hcvgen wrote this file", "Upgrade hcvgen.", where)
            for part in root:
                formulas = {child.attrib["role"]: _formula(child[0], network, where) for child in part}
                system = _with(system, part.tag.rpartition("}")[2], part.attrib, formulas, network.symbols)
            system = _without(system, network.symbols.get(root.attrib["compartment"]))
    except (LookupError, TypeError, AttributeError, ElementTree.ParseError):
        raise InputError("hcvgen's annotation does not fit the model", "Delete it from the file.", where) from None
    return system


def _formula(mathml: ElementTree.Element, network: Network, where: str) -> sp.Expr:
    tree = libsbml.readMathMLFromString(ElementTree.tostring(mathml, encoding="unicode"))
    return network.translate(tree, "hcvgen's annotation", where)


def _with(system: System, tag: str, text: dict[str, str], math: dict[str, Any], symbols: dict[str, Any]) -> System:
    if tag == "time":
        return replace(system, horizon=math.get("horizon"), time_unit=text.get("unit", system.time_unit))
    if tag == "parameter":
        old: Any = system.quantities[text["id"]]
        ends = (float(math["low"]), float(math["high"])) if math else None
        details = {key: text[key] for key in ("source", "latex", "distribution") if key in text}
        new = replace(old, assumed="assumed" in text, range=ends, **details)
        return replace(system, parameters=tuple(new if p is old else p for p in system.parameters))
    if tag == "control":
        old = system.quantities[text["id"]]
        if old.value:  # held on, as it was exported or edited: a control would be simulated off
            return system
        control = Control(symbol=old.symbol, doc=old.doc, lower=math.get("lower"), upper=math.get("upper"))
        parameters = tuple(p for p in system.parameters if p is not old)
        return replace(system, parameters=parameters, controls=(*system.controls, control))
    if tag == "infection":
        infected = tuple(symbols[id_] for id_ in text["infected"].split())
        return replace(system, infection=Infection(infected, {symbols[i]: e for i, e in math.items()} or None, {}))
    if tag == "dfe" and system.infection:
        return replace(system, infection=replace(system.infection, dfe={symbols[i]: e for i, e in math.items()}))
    if tag == "objective":
        return replace(system, objective=Objective(**math, sense={"minimize": 1, "maximize": -1}[text["sense"]]))
    if tag == "constraint":
        kind: Any = {kind: kind for kind in ("path", "final", "total")}[text["kind"]]
        relation = {relation: relation for relation in ("<=", ">=", "==")}[text["relation"]]
        return replace(system, constraints=(*system.constraints, Constraint(kind, relation=relation, **math)))
    if tag == "strategy":
        values = {symbols[id_].name: float(value) for id_, value in math.items()}
        return replace(system, strategies={**system.strategies, text["name"]: values})
    if tag == "economics":
        given: dict[str, Any] = {"threshold": None, **math, **text}
        return replace(system, economics=Economics(**given))
    if tag == "components" and system.economics:
        return replace(system, economics=replace(system.economics, components=math))
    raise KeyError(tag)


def _without(system: System, compartment: sp.Symbol | None) -> System:
    """Drop the compartment that only SBML needed, unless the file has since been edited to use it."""
    formulas = [*system.rhs, *(d.expr for d in system.definitions), *(x.initial for x in system.states)]
    formulas += [formula for event in system.events for formula in event.formulas]
    if any(compartment in formula.free_symbols for formula in formulas):
        return system
    return replace(system, parameters=tuple(p for p in system.parameters if p.symbol != compartment))
