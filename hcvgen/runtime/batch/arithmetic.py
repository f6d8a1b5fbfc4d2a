"""Everything that a kernel can compute, on lanes."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from hcvgen.runtime.batch.lanes import MASK, REAL, VECTOR, WIDTH
from hcvgen.runtime.kernels import define_words, erf, primitive
from hcvgen.runtime.machine_code import OPTIONS

_FAST = tuple(sorted(OPTIONS["fastmath"]))
# Sums keep their order. Otherwise a sum over a grid would round by how much padding its neighbours cause.
_IN_ORDER = tuple(flag for flag in _FAST if flag != "reassoc")
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has few bits, so its multiples are exact


def _llvm(name: str, builder: Any, *args: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name.format(f"v{WIDTH}f64")), args)


def _in_turn(function: Callable[..., Any], builder: Any, *args: Any) -> Any:
    """A function that processors have no vector form of, for one lane after another."""
    scalar = cpu_target.target_context.get_function(function, types.float64(*[types.float64] * len(args)))
    result = VECTOR(ir.Undefined)
    for lane in map(ir.IntType(32), range(WIDTH)):
        value = scalar(builder, [builder.extract_element(arg, lane) for arg in args])
        result = builder.insert_element(result, value, lane)
    return result


def _power(builder: Any, base: Any, exponent: Any) -> Any:
    """With these flags LLVM turns a constant whole exponent into multiplications."""
    result = _llvm("llvm.pow.{}", builder, base, exponent)
    for flag in (*_FAST, "afn"):
        result.fastmath.add(flag)
    return result


def _exp(builder: Any, x: Any) -> Any:
    """2**k * exp(r) with r under ln(2)/2, to the last bit or two. Every discounted cost calls it."""
    fused = partial(_llvm, "llvm.fmuladd.{}", builder)
    within = builder.select(builder.fcmp_ordered(">", x, VECTOR(-750.0)), x, VECTOR(-750.0))
    within = builder.select(builder.fcmp_ordered("<", within, VECTOR(710.0)), within, VECTOR(710.0))
    k = _llvm("llvm.floor.{}", builder, fused(within, VECTOR(1 / math.log(2)), VECTOR(0.5)))
    r, result = fused(k, VECTOR(-_LN2_LOW), fused(k, VECTOR(-_LN2_HIGH), within)), VECTOR(1 / math.factorial(13))
    for power in reversed(range(13)):
        result = fused(result, r, VECTOR(1 / math.factorial(power)))
    whole = builder.sext(builder.fptosi(k, ir.VectorType(ir.IntType(32), WIDTH)), _INTEGERS)
    half = builder.ashr(whole, _INTEGERS(1))
    for exponent in (half, builder.sub(whole, half)):  # in two factors, since 2**k itself may be out of range
        factor = builder.shl(builder.add(exponent, _INTEGERS(1023)), _INTEGERS(52))
        result = builder.fmul(result, builder.bitcast(factor, VECTOR))
    return builder.select(builder.fcmp_unordered("uno", x, x), x, result)


@intrinsic
def rough_power(_typing: Any, x: Any) -> Any:
    """x**(-1/16) within 4%, from the bits of x, which are close to its logarithm. x must be positive."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        logarithm = builder.lshr(builder.bitcast(args[0], _INTEGERS), _INTEGERS(4))
        return builder.bitcast(builder.sub(_INTEGERS(int((1023 - 0.045) * 17 * 2**48)), logarithm), VECTOR)

    return REAL(REAL), emit


def _define() -> None:
    one, two = (REAL,), (REAL, REAL)
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        emit = partial(getattr(ir.IRBuilder, instruction), flags=_IN_ORDER if name in ("add", "sub") else _FAST)
        primitive(getattr(operator, name), two, REAL, emit)
        primitive(getattr(operator, f"i{name}"), two, REAL, emit)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        primitive(getattr(operator, name), two, MASK, lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b))
    primitive(operator.ne, two, MASK, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
    primitive(operator.neg, one, REAL, partial(ir.IRBuilder.fneg, flags=_FAST))
    primitive(operator.pow, two, REAL, _power)
    primitive(operator.mod, two, REAL, partial(_in_turn, np.remainder))
    primitive(np.exp, one, REAL, _exp)
    primitive(erf, one, REAL, partial(_in_turn, math.erf))
    packed: dict[Any, str] = {abs: "fabs", np.sqrt: "sqrt", np.floor: "floor", np.ceil: "ceil"}
    for function, name in packed.items():
        primitive(function, one, REAL, partial(_llvm, f"llvm.{name}.{{}}"))
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
        for function in (getattr(np, name), getattr(np, f"arc{name}")):
            primitive(function, one, REAL, partial(_in_turn, function))
    for function in (np.log, np.sign):
        primitive(function, one, REAL, partial(_in_turn, function))
    define_words(REAL, MASK)


_define()
