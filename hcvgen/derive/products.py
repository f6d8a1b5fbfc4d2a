"""The products that derivatives are mostly made of, several times sooner than sympy's `Mul` builds them."""

from functools import cmp_to_key

import sympy as sp

_SYMPY_ORDER = cmp_to_key(sp.Basic.compare)


def product(*exprs: sp.Expr) -> sp.Expr:
    """Exactly `Mul(*exprs)`. Where the factors are fractions, and symbols and sums that all differ, none can merge."""
    number, factors = sp.S.One, []
    for expr in exprs:
        for factor in sp.Mul.make_args(expr):
            if factor.is_Symbol or factor.is_Add:
                factors.append(factor)
            elif not factor.is_Rational or not factor.p:
                return sp.Mul(*exprs)
            elif factor is not sp.S.One:
                number = factor if number is sp.S.One else number * factor
    numbers = [] if number is sp.S.One else [number]
    distributes = numbers and len(factors) == 1 and factors[0].is_Add
    if distributes or len(set(factors)) < len(factors):
        return sp.Mul(*exprs)
    return sp.Mul._from_args([*numbers, *sorted(factors, key=_SYMPY_ORDER)], is_commutative=True)


def negated(expr: sp.Expr) -> sp.Expr:
    """Exactly `-expr`."""
    return sp.Add(*(product(sp.S.NegativeOne, term) for term in expr.args)) if expr.is_Add else -expr
