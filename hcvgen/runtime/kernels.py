"""The vocabulary of generated kernels. Each word works in numba, and on numbers and arrays in plain Python."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from hcvgen.runtime.machine_code import OPTIONS, fingerprint

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Make a function a numba kernel: compiled in nopython mode, and inlined into each pass that calls it."""
    function.__qualname__ = f"{function.__name__}_{fingerprint(function)}"  # type: ignore[arg-type]
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS)(function)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """One of two values. Whatever the other one comes to, even NaN, has no effect."""
    return np.where(condition, then, otherwise)[()]


def minimum(a: Any, b: Any) -> Any:
    """The smaller, or NaN if either is."""
    return np.minimum(a, b)


def maximum(a: Any, b: Any) -> Any:
    """The larger, or NaN if either is."""
    return np.maximum(a, b)


def clip(value: Any, lower: Any, upper: Any) -> Any:
    """The nearest value within the bounds. NaN stays NaN rather than pass for a control on its bound."""
    return np.minimum(np.maximum(value, lower), upper)


def least_quadratic(gain: Any, curvature: Any, lower: Any, upper: Any) -> Any:
    """The u within the bounds at which curvature*u**2/2 - gain*u is least.

    That is gain/curvature, clipped, when the curvature is positive, and otherwise the better bound.
    """
    with np.errstate(all="ignore"):
        chord = where(curvature == 0, 0.0, curvature * (lower + upper) / 2) - gain
        bound = where(chord < 0, upper, where(chord > 0, lower, clip(chord, lower, upper)))
        return where(curvature > 0, clip(np.divide(gain, curvature), lower, upper), bound)


def erf(x: Any) -> Any:
    return np.vectorize(math.erf)(x)[()]


overload(erf, strict=False)(lambda x: lambda x: math.erf(x))


def _primitive(function: Callable[..., Any], *kinds: Any) -> Callable[[Callable[..., Any]], None]:
    """Give numba a branch-free form of `function`, written straight in LLVM: it costs no time to compile."""

    def register(emit: Callable[..., Any]) -> None:
        signature = types.float64(*kinds)
        typer = {2: lambda a, b: signature, 3: lambda a, b, c: signature, 4: lambda a, b, c, d: signature}[len(kinds)]
        type_callable(function)(lambda _context: typer)
        lower_builtin(function, *kinds)(lambda _context, builder, _signature, args: emit(builder, *args))

    return register


def _pick(builder: Any, better: str, a: Any, b: Any) -> Any:
    return builder.select(builder.or_(builder.fcmp_ordered(better, a, b), builder.fcmp_unordered("uno", a, a)), a, b)


def _clip(builder: Any, value: Any, lower: Any, upper: Any) -> Any:
    value = builder.select(builder.fcmp_ordered("<", value, lower), lower, value)
    return builder.select(builder.fcmp_ordered(">", value, upper), upper, value)


def _least_quadratic(builder: Any, gain: Any, curvature: Any, lower: Any, upper: Any) -> Any:
    zero, compare, select = gain.type(0.0), builder.fcmp_ordered, builder.select
    middle = builder.fmul(builder.fadd(lower, upper), gain.type(0.5))
    chord = builder.fsub(select(compare("==", curvature, zero), zero, builder.fmul(curvature, middle)), gain)
    tie = _clip(builder, chord, lower, upper)
    bound = select(compare("<", chord, zero), upper, select(compare(">", chord, zero), lower, tie))
    stationary = builder.fdiv(gain, curvature, flags=("arcp",))
    return select(compare(">", curvature, zero), _clip(builder, stationary, lower, upper), bound)


_REAL = types.float64
_primitive(where, types.boolean, _REAL, _REAL)(lambda builder, *args: builder.select(*args))
_primitive(minimum, _REAL, _REAL)(lambda builder, a, b: _pick(builder, "<", a, b))
_primitive(maximum, _REAL, _REAL)(lambda builder, a, b: _pick(builder, ">", a, b))
_primitive(clip, _REAL, _REAL, _REAL)(_clip)
_primitive(least_quadratic, _REAL, _REAL, _REAL, _REAL)(_least_quadratic)
