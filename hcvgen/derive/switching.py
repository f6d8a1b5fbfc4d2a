"""Where the equations switch: at times, which integrators must land on, and at states, which must be smoothed."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from hcvgen.derive.calculus import derivative, needed
from hcvgen.spec.symbols import t
from hcvgen.spec.system import Definition, Parameter, System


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
                for whole, argument in _arguments(node):
                    if t in (inputs := system.inputs(argument)) and inputs <= clock:
                        levels.update(dict.fromkeys(_levels(system.open(argument, [t]), whole)))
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


def _levels(argument: sp.Expr, whole: str) -> Iterator[sp.Expr]:
    if whole != "turn":
        yield (sp.floor if whole == "floor" else sp.sign)(argument, evaluate=False)
    # Between two turning points an argument crosses a level at most once, so no short pulse hides between samples.
    if (slope := derivative(argument, t)).has(t):
        yield sp.sign(slope, evaluate=False)


def smoothed(system: System) -> System:
    """The model with each jump in the states spread over a band, whose relative width is one more parameter.

    Adjoints jump where an equation does, by an amount that differentiating each side misses. Across a smooth band
    they get it right. At width 0, the default, the model is unchanged. One without jumps is returned as it is.
    """
    smoother = _Smoother(system)
    for definition in system.definitions:
        expr = smoother.rewrite(definition.expr)
        smoother.definitions.append(replace(definition, expr=expr))
    objective = system.objective
    changed = replace(
        system,
        rhs=tuple(map(smoother.rewrite, system.rhs)),
        objective=objective and replace(objective, running=smoother.rewrite(objective.running)),
        constraints=tuple(
            replace(c, expr=smoother.rewrite(c.expr)) if c.kind == "total" else c for c in system.constraints
        ),
    )
    if not smoother.shares:
        return system
    width = Parameter(symbol=smoother.width, value=0.0)
    return replace(changed, definitions=tuple(smoother.definitions), parameters=(*system.parameters, width))


class _Smoother:
    def __init__(self, system: System) -> None:
        self.system = system
        self.moving = {*system.x, *system.u}
        self.width = system.fresh("smoothing")
        self.definitions: list[Definition] = []
        self.shares: dict[tuple[sp.Expr, sp.Expr], sp.Symbol] = {}

    def moves(self, expr: sp.Basic) -> bool:
        return not self.moving.isdisjoint(self.system.inputs(expr))

    def rewrite(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(sp.Heaviside, sp.sign, sp.Piecewise):
            return expr
        if isinstance(expr, sp.Heaviside) and self.moves(expr):
            return self.share(*expr.args)
        if isinstance(expr, sp.sign) and self.moves(expr):
            return 2 * self.share(expr.args[0], sp.S.Half) - 1
        if not isinstance(expr, sp.Piecewise):
            return expr.func(*map(self.rewrite, expr.args))
        pieces = [(self.rewrite(piece.expr), piece.cond) for piece in expr.args]
        if not any(self.jumps(expr, relation) for relation in expr.atoms(sp.Rel)):
            return sp.Piecewise(*pieces)
        value = pieces[-1][0]
        for chosen, condition in reversed(pieces[:-1]):
            share = self.truth(condition.to_nnf(simplify=False))
            value = sp.Piecewise((chosen, share >= 1), (value, share <= 0), (value + share * (chosen - value), True))
        return value

    def jumps(self, piecewise: sp.Piecewise, relation: sp.Rel) -> bool:
        """False for a switch in time, for a guard against a singularity, and where the two sides meet."""
        gap = relation.lhs - relation.rhs
        if isinstance(relation, sp.Eq | sp.Ne) or not self.moves(gap):
            return False
        pivots = [s for s in sorted(gap.free_symbols, key=str) if self.moves(s) and not derivative(gap, s).has(s)]
        if not pivots or derivative(gap, pivots[0]) == 0:
            return True
        boundary = {pivots[0]: -gap.xreplace({pivots[0]: sp.S.Zero}) / derivative(gap, pivots[0])}
        pieces = piecewise.args
        at = next((i for i, piece in enumerate(pieces[:-1]) if piece.cond.has(relation)), None)
        if at is None:
            return False
        difference = (pieces[at].expr - pieces[at + 1].expr).xreplace(boundary)
        if difference.has(sp.zoo, sp.nan):
            return False
        return pieces[at].cond != relation or sp.expand(self.system.expand(difference)) != 0

    def truth(self, condition: sp.Basic) -> sp.Expr:
        """How far a condition holds, from 0 to 1."""
        if not self.moves(condition) or isinstance(condition, sp.Eq | sp.Ne):
            return sp.Piecewise((1, condition), (0, True))
        if isinstance(condition, sp.And):
            return sp.Mul(*map(self.truth, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - sp.Mul(*(1 - self.truth(part) for part in condition.args))
        return self.share(condition.gts - condition.lts, sp.Integer("=" in condition.rel_op))

    def share(self, gap: sp.Expr, at_zero: sp.Expr) -> sp.Symbol:
        """A named step from 0 to 1 as `gap` passes 0, twice differentiable when the width is positive."""
        if (gap, at_zero) not in self.shares:
            terms = sp.Add.make_args(dict(self.system.steps).get(gap, gap))
            band = self.width * (sp.Add(*map(sp.Abs, terms)) / 2 if len(terms) > 1 else 1)
            z = gap / band
            ramp = sp.S.Half + z * (15 - 10 * z**2 + 3 * z**4) / 16
            step = sp.Piecewise((1, gap > band), (0, gap < -band), (ramp, band > 0), (at_zero, True))
            self.shares[gap, at_zero] = self.system.fresh(f"switch{len(self.shares) + 1}")
            self.definitions.append(Definition(symbol=self.shares[gap, at_zero], expr=step))
        return self.shares[gap, at_zero]
