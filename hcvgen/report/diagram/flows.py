"""The arrows of a model. Each term of each equation belongs to one, so the arrows add up to the equations."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy as sp

from hcvgen.derive.algebra import gathered, is_mixed, terms, total
from hcvgen.derive.calculus import varying
from hcvgen.derive.flows import rate_and_states
from hcvgen.derive.numeric import constants, number, with_steps
from hcvgen.spec.system import System

_SMALL = 1e-3  # stands in for a control or a parameter that is 0, whose terms are drawn too


@dataclass(frozen=True)
class Flow:
    """None is the outside. A flow that is not `carried` takes nothing from its source, as in shedding."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr
    carried: bool = True


def flows(system: System) -> list[Flow]:
    """Definitions keep their names, unless writing one out shows that a gain comes from another state."""
    reader, opened = _Reader(system), dict[sp.Symbol, sp.Expr]()
    best = reader.flows(opened)
    for symbol, expr in reversed(system.steps):
        loose = (flow.rate for flow in best if flow.source is None or flow.target is None)
        if any(symbol in rate.free_symbols for rate in loose):
            found = reader.flows(opened | {symbol: expr})
            if _links(found) > _links(best):
                best, opened[symbol] = found, expr
    return best


def _links(found: Collection[Flow]) -> int:
    return sum(flow.carried and None not in (flow.source, flow.target) for flow in found)


class _Reader:
    def __init__(self, system: System) -> None:
        self.system, self.moving = system, varying(system.steps, system.x)
        self.values = with_steps({symbol: value or _SMALL for symbol, value in constants(system).items()}, system.steps)

    def _whole(self, bracket: sp.Add) -> bool:
        """Brackets such as 1 - u, 1 - x/K and N - I - R are factors, not a gain and a loss."""
        held = [term for term in bracket.args if not self.moving.isdisjoint(term.free_symbols)]
        remainder = len(held) < len(bracket.args) and all((-term).is_Symbol for term in held)
        return is_mixed(bracket) and (1 in bracket.args or remainder)

    def _rates(self, rhs: sp.Expr, opened: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Expr, list[sp.Expr]]:
        """The signed rates, by the factors that hold states. A pair a - a*u is joined as a*(1 - u)."""
        found: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for product, coefficient in terms(rhs, opened, self._whole).items():
            rate, held = rate_and_states(product, self.moving)
            found[held].append(coefficient * rate)
        for rates in found.values():
            for whole, part in [(a, b) for a in rates for b in rates if (-b / a).is_Symbol]:
                if whole in rates and part in rates:
                    rates[rates.index(whole)] = whole * (1 + part / whole)
                    rates.remove(part)
        return found

    def _is_loss(self, rate: sp.Expr) -> bool:
        value = number(rate, self.values)
        return value < 0 if value > 0 or value < 0 else rate.could_extract_minus_sign()

    def _covers(self, loss: sp.Expr, left: sp.Expr, gain: sp.Expr) -> bool:
        """Whether a gain is some terms of a loss, or a share of them that fits in what is `left` of it."""
        parts = terms(loss)
        shares = all(any(sp.denom(product / part).is_number for part in parts) for product in terms(gain))
        return shares and not number(gain, self.values) > number(left, self.values) * (1 + 1e-9)

    def flows(self, opened: Mapping[sp.Symbol, sp.Expr]) -> list[Flow]:
        gains, losses = [], defaultdict[sp.Expr, dict[sp.Symbol, sp.Expr]](dict)
        for x, rhs in zip(self.system.x, self.system.rhs, strict=True):
            for held, rates in self._rates(rhs, opened).items():
                gains += [(x, held, rate) for rate in rates if not self._is_loss(rate)]
                if lost := [-rate for rate in rates if self._is_loss(rate)]:
                    losses[held][x] = sp.Add(*lost)

        def inexact(gain: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> bool:
            return not any(gain[2] in sp.Add.make_args(loss) for loss in losses[gain[1]].values())

        left = {(x, held): loss for held, lost in losses.items() for x, loss in lost.items()}
        parts: dict[tuple[tuple[sp.Symbol | None, sp.Symbol | None], bool], list[sp.Expr]] = defaultdict(list)
        for x, held, rate in sorted(gains, key=inexact):
            sources = (s for s, loss in losses[held].items() if s != x and self._covers(loss, left[s, held], rate))
            if source := next(sources, None):
                left[source, held] -= rate
                parts[(source, x), True].append(rate * held)
            else:
                makers = held.free_symbols & self.moving
                made = len(makers) == 1 and makers < {*self.system.x} and x not in makers
                parts[(makers.pop() if made else None, x), not made].append(rate * held)
        for (x, held), rate in left.items():
            if (rest := _tidy(rate)) != 0:
                parts[(x, None), True] += [term * held for term in sp.Add.make_args(rest)]
        return [Flow(*ends, gathered(sp.Add(*rates)), carried) for (ends, carried), rates in parts.items()]


def _tidy(rate: sp.Expr) -> sp.Expr:
    """What is left of a loss, multiplied out if shares of it were taken."""
    return total(terms(rate)) if is_mixed(rate) else rate
