"""A model with extra states that count its costs, its effect and its new infections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from hcvgen.derive.flows import inferred_infections
from hcvgen.errors import InputError, suggest
from hcvgen.spec.symbols import t
from hcvgen.spec.system import Economics, Objective, State, System


@dataclass(frozen=True)
class Ledger:
    """`system` has the counters, and the other fields name them. `entered` are the states whose infections count."""

    system: System
    costs: Mapping[str, str]
    effect: str | None
    infections: str | None
    entered: tuple[str, ...]


def ledger(system: System, into: Sequence[str] | None) -> Ledger:
    """The costs are those of the model's economics, or else what its controls add to the objective."""
    counted = replace(system, infection=None, economics=None, papers=(), outputs={})
    entering, effect, infections = _new_infections(system, into), None, None
    if entering:
        counted, infections = _counting(counted, "infections", sp.Add(*entering.values()))
    if economics := system.economics:
        discount = sp.exp(-economics.discount * t)
        rates = {name: rate * discount for name, rate in _components(system, economics).items()}
        counted, effect = _counting(counted, "effect", economics.effect * discount)
    elif system.objective and system.controls:
        rates = _control_costs(system, system.objective)
    else:
        raise InputError(f"{system.name} does not say what anything costs", "Add model.economics(cost=, effect=).")
    costs = {}
    for number, (name, rate) in enumerate(rates.items(), 1):
        counted, costs[name] = _counting(counted, f"cost{number}", rate)
    return Ledger(counted, costs, effect, infections, tuple(entering))


def burden_in_place_of_costs(counted: Ledger, objective: Objective) -> tuple[System, str]:
    """The ledger's model, counting the running cost with the controls off instead of what they add to it.

    This is the one to optimise: a counter of u**2 hides the convexity of H, which the fast sweep needs.
    """
    system, kept = counted.system, slice(-len(counted.costs))
    system = replace(system, states=system.states[kept], rhs=system.rhs[kept], adjoints=system.adjoints[kept])
    return _counting(system, "burden", system.open(objective.running, system.u).xreplace(_off(system)))


def _counting(system: System, name: str, rate: sp.Expr) -> tuple[System, str]:
    symbol = system.fresh(name)
    states, adjoint = (*system.states, State(symbol=symbol, initial=sp.S.Zero)), system.fresh(f"lambda_{symbol}")
    return replace(system, states=states, rhs=(*system.rhs, rate), adjoints=(*system.adjoints, adjoint)), symbol.name


def _off(system: System) -> dict[sp.Symbol, sp.Expr]:
    return dict.fromkeys(system.u, sp.S.Zero)


def value_of(system: System, expr: sp.Expr, values: Mapping[str, float]) -> float:
    """An expression in parameters, as a number."""
    numbers = {q.symbol: sp.Float(values.get(q.name, q.value)) for q in system.parameters}
    value = system.expand(expr).xreplace(numbers)
    if not value.is_real:
        raise InputError(f"{expr} comes to {value}", "Check the parameter values that it uses.")
    return float(value)


def _new_infections(system: System, into: Sequence[str] | None) -> dict[str, sp.Expr]:
    infection, new = system.infection, {}
    if infection:
        found = inferred_infections(system, infection.infected) if infection.new is None else infection.new
        new = {str(state): rate for state, rate in found.items()}
    for name in into or ():
        if name not in new:
            raise InputError(f"no new infections enter {name}", suggest(name, new))
    return {name: new[name] for name in into or new}


def _components(system: System, economics: Economics) -> Mapping[str, sp.Expr]:
    """Those that the spec names, or else the definitions that the cost is a sum of, and the rest."""
    if economics.components:
        return economics.components
    definitions, cost = dict(system.steps), economics.cost
    terms = sp.Add.make_args(definitions.get(cost, cost))
    named = {symbol.name: symbol for symbol in definitions if symbol in terms}
    rest = sp.Add(*(term for term in terms if term not in definitions))
    if not named or "other" in named:
        return {"all": cost}
    return named | ({"other": rest} if rest != 0 else {})


def _control_costs(system: System, objective: Objective) -> dict[str, sp.Expr]:
    """What each control adds to the running cost by itself, and what they add only together."""
    running = objective.sense * system.open(objective.running, system.u)
    off = _off(system)
    idle = running.xreplace(off)
    if idle.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        cause = "the running cost is not finite with the controls off, so there is nothing to count their cost from"
        raise InputError(cause, "Add model.economics(cost=, effect=).", objective.place)
    costs = {u.name: running.xreplace(off | {u: u}) - idle for u in system.u}
    joint = sp.expand_mul(running - idle - sp.Add(*costs.values()))
    return costs | ({"joint use": joint} if joint != 0 else {})
