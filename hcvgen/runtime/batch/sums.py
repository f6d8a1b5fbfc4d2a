"""The weighted sums of a Runge-Kutta step, written out in LLVM with their nonzero weights as constants.

LLVM leaves the same loops rolled up, which doubles the cost of a step. `slopes` has a row for each stage.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hcvgen.runtime.batch.lanes import REAL, VECTOR
from hcvgen.runtime.batch.tableau import AREA, FIFTH, INTERPOLANT, SOLUTION, THIRD, WEIGHTS
from hcvgen.runtime.breakpoints import Array

_FUSED = ("contract",)


def _sum(builder: Any, weights: Array, slopes: Any, width: Any, column: Any) -> Any:
    terms = []
    for j in np.flatnonzero(weights).tolist():
        slope = builder.load(builder.gep(slopes, [builder.add(column, builder.mul(width, width.type(j)))]))
        terms.append(builder.fmul(slope, VECTOR(float(weights[j])), flags=_FUSED))
    return reduce(partial(builder.fadd, flags=_FUSED), terms or [VECTOR(0.0)])


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


@intrinsic(prefer_literal=True)
def stage_states(_typing: Any, stage: Any, states: Any, h: Any, slopes: Any, count: Any, width: Any) -> Any:
    """The states at which a stage is evaluated, as a tuple. The tables are pointers; `count` is a constant."""
    n = count.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stage, states, h, slopes, _, width = args
        index, result = stage.type, cgutils.alloca_once(builder, ir.ArrayType(VECTOR, n))
        done = builder.append_basic_block()
        switch = builder.switch(stage, done)
        for number, weights in enumerate(WEIGHTS):
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(index(number), builder.block)
            with cgutils.for_range(builder, index(n)) as loop:
                x = builder.load(builder.gep(states, [loop.index]))
                x = _fused(builder, h, _sum(builder, weights, slopes, width, loop.index), x) if number else x
                builder.store(x, builder.gep(result, [index(0), loop.index]))
            builder.branch(done)
        builder.position_at_end(done)
        items = [builder.load(cgutils.gep_inbounds(builder, result, 0, i)) for i in range(n)]
        return context.make_tuple(builder, signature.return_type, items)

    return types.UniTuple(REAL, n)(types.intp, states, REAL, slopes, count, types.intp), emit


def _sums(*lines: Array) -> Callable[..., Any]:
    """A function of an array of slopes and a column of it, which gives a tuple with a sum for each line of weights."""

    @intrinsic
    def sums(_typing: Any, slopes: Any, column: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(slopes)(context, builder, args[0])
            width = builder.extract_value(array.shape, 1)
            items = [_sum(builder, weights, array.data, width, args[1]) for weights in lines]
            return context.make_tuple(builder, signature.return_type, items)

        return types.UniTuple(REAL, len(lines))(slopes, types.intp), emit

    return sums


rise_and_errors, area, interpolant = _sums(SOLUTION, FIFTH, THIRD), _sums(AREA), _sums(*INTERPOLANT)


@intrinsic
def curve(_typing: Any, powers: Any, s: Any) -> Any:
    """The polynomial with these coefficients of s, s**2 and so on; its slope; and half its second derivative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found: list[Any] = []
        for coefficient in reversed([VECTOR(0.0), *cgutils.unpack_tuple(builder, args[0])]):
            carried = [coefficient, *found]
            found = [*(_fused(builder, a, args[1], b) for a, b in zip(found, carried, strict=False)), carried[-1]][:3]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(REAL, 3)(powers, REAL), emit
