"""The formulas that a paper prints, collected for the audit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from hcvgen.spec.symbols import as_expr, caller

# Turns an expression of the spec, found at a place, into one of the frozen system.
Lower = Callable[[sp.Basic, str], sp.Basic]


@dataclass(frozen=True)
class Claim:
    kind: str
    subject: sp.Expr | None
    printed: sp.Expr
    at: str
    place: str


@dataclass(frozen=True)
class Publication:
    citation: str
    claims: tuple[Claim, ...]


class Paper:
    """Collects one paper's claims. Each takes `at=`, where it is printed."""

    def __init__(self, citation: str) -> None:
        self.citation = citation
        self._claims: list[Claim] = []

    def _add(self, kind: str, subject: Any, printed: Any, at: str) -> None:
        self._claims.append(Claim(kind, subject, as_expr(printed, f"the printed {kind}"), at, caller()))

    def r0(self, expr: Any, at: str = "") -> None:
        self._add("r0", None, expr, at)

    def dfe(self, state: Mapping[Any, Any], at: str = "") -> None:
        for subject, expr in state.items():
            self._add("dfe", subject, expr, at)

    def hamiltonian(self, expr: Any, at: str = "") -> None:
        self._add("hamiltonian", None, expr, at)

    def adjoint(self, state: Any, expr: Any, at: str = "") -> None:
        self._add("adjoint", state, expr, at)

    def control(self, u: Any, expr: Any, at: str = "") -> None:
        self._add("control", u, expr, at)

    def sensitivity(self, parameter: Any, value: Any, at: str = "") -> None:
        self._add("sensitivity", parameter, value, at)

    def freeze(self, lower: Lower) -> Publication:
        claims = (
            replace(
                claim,
                subject=None if claim.subject is None else lower(claim.subject, claim.place),
                printed=lower(claim.printed, claim.place),
            )
            for claim in self._claims
        )
        return Publication(self.citation, tuple(claims))
