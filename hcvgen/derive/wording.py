"""Formulas and lists inside the sentences that derivations and reports write."""

from collections.abc import Iterable

import sympy as sp


def plain(expr: sp.Basic) -> str:
    return str(expr)


def listed(items: Iterable[object], most: int = 12) -> str:
    """A, B and C."""
    names = list(map(str, items))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
