"""Where the equations switch in time, so that integrators can land there."""

from collections.abc import Iterator

import sympy as sp

from hcvgen.derive.calculus import derivative, needed
from hcvgen.spec.symbols import t
from hcvgen.spec.system import System


def running_expressions(system: System) -> list[sp.Expr]:
    """Everything that is evaluated along a trajectory, with the definitions that it uses."""
    exprs = [*system.rhs, *(c.expr - c.limit for c in system.constraints if c.kind != "final")]
    if system.objective:
        exprs.append(system.objective.running)
    if system.economics:
        exprs += [system.economics.cost, system.economics.effect]
    return [*exprs, *(expr for _, expr in needed(system.steps, exprs))]


def time_regime(system: System) -> list[sp.Expr]:
    """Piecewise constant functions of time, one of which changes at each switch, kink or centre of a pulse."""
    clock = {t, *system.p}
    levels: dict[sp.Expr, None] = {}
    for expr in running_expressions(system):
        if t in system.inputs(expr):
            for node in sp.preorder_traversal(expr):
                for kind, argument in _arguments(node):
                    if t in (inputs := system.inputs(argument)) and inputs <= clock:
                        levels.update(dict.fromkeys(_levels(system.open(argument, [t]), kind)))
    return list(levels)


def _arguments(node: sp.Basic) -> Iterator[tuple[str, sp.Expr]]:
    """What a node switches on: the sign of an expression, its whole part, or only its turning points."""
    if isinstance(node, sp.Rel):
        yield "sign", node.lhs - node.rhs
    elif isinstance(node, sp.Heaviside | sp.sign | sp.Abs | sp.tanh | sp.erf | sp.atan):
        yield "sign", node.args[0]
    elif isinstance(node, sp.Min | sp.Max):
        yield from (("sign", a - b) for i, a in enumerate(node.args) for b in node.args[:i])
    elif isinstance(node, sp.floor | sp.ceiling):
        yield "floor", node.args[0]
    elif isinstance(node, sp.Mod):
        yield "floor", node.args[0] / node.args[1]
    elif isinstance(node, sp.exp | sp.cosh):
        yield "turn", node.args[0]
    elif isinstance(node, sp.Pow) and not (node.exp.is_Integer and 0 < node.exp < 8):
        yield "turn", node.base


def _levels(argument: sp.Expr, kind: str) -> Iterator[sp.Expr]:
    if kind != "turn":
        yield (sp.floor if kind == "floor" else sp.sign)(argument, evaluate=False)
    # Between two turning points an argument crosses a level at most once, so no short pulse hides between samples.
    if (slope := derivative(argument, t)).has(t):
        yield sp.sign(slope, evaluate=False)
