"""A numba type for several floats in one vector register, one for each of several runs.

Code that is written for floats compiles unchanged for lanes, provided that it does not branch on them. A comparison
gives a mask. No operation mixes lanes, so a run's result never depends on its neighbours.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_cast, models, register_model
from numba.np.arrayobj import populate_array

from hcvgen.runtime.kernels import primitive

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES.split(",") else 4  # two registers, where they are of 128 bits
VECTOR, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)

Lanes = Any  # in annotations: lanes, a mask, or an array of lanes


class _Wide(types.Type):
    """A vector, to which a scalar converts by being repeated."""

    def __init__(self, name: str, scalar: Any) -> None:
        super().__init__(name)
        self.scalar = scalar

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        family = types.Boolean if self.scalar == types.boolean else types.Float | types.Integer
        return Conversion.safe if isinstance(other, family) else None

    def unify(self, typing: Any, other: Any) -> Any:
        return self if self.can_convert_from(typing, other) else None


REAL, MASK = _Wide(f"Lanes{WIDTH}", types.float64), _Wide(f"Mask{WIDTH}", types.boolean)


@register_model(_Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Wide) -> None:
        super().__init__(manager, kind, VECTOR if kind == REAL else _FLAGS)


@lower_cast(types.Boolean, _Wide)
@lower_cast(types.Number, _Wide)
def _repeat(context: Any, builder: Any, source: Any, target: _Wide, value: Any) -> Any:
    blank, first = context.get_value_type(target)(ir.Undefined), ir.IntType(32)(0)
    one = builder.insert_element(blank, context.cast(builder, value, source, target.scalar), first)
    return builder.shuffle_vector(one, blank, ir.VectorType(first.type, WIDTH)(None))


@intrinsic
def spread(_typing: Any, value: Any) -> Any:
    """The same number, or truth value, in every lane."""
    kind = MASK if isinstance(value, types.Boolean) else REAL
    return kind(kind), lambda _context, _builder, _signature, args: args[0]


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit. It is true if any lane is."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), context.get_value_type(types.intp))

    return types.intp(MASK), emit


primitive(operator.invert, (MASK,), MASK, lambda builder, a: builder.xor(a, _FLAGS(1)))
for _function in (operator.and_, operator.iand):
    primitive(_function, (MASK, MASK), MASK, ir.IRBuilder.and_)
for _function in (operator.or_, operator.ior):
    primitive(_function, (MASK, MASK), MASK, ir.IRBuilder.or_)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], meminfo: Any) -> Any:
    array, size = context.make_array(kind)(context, builder), context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [context.get_constant(types.intp, size)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, strides[-1], meminfo)
    return array._getvalue()


@intrinsic
def empty(_typing: Any, shape: Any) -> Any:
    """A new array of lanes, aligned as vector loads need. `shape` is a tuple."""
    kind = types.Array(REAL, len(shape), "C")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lengths, size = cgutils.unpack_tuple(builder, args[0]), context.get_constant(types.intp, 8 * WIDTH)
        for length in lengths:
            size = builder.mul(size, length)
        meminfo = context.nrt.meminfo_alloc_aligned(builder, size, 8 * WIDTH)
        return _array(context, builder, kind, context.nrt.meminfo_data(builder, meminfo), lengths, meminfo)

    return kind(types.UniTuple(types.intp, len(shape))), emit


@intrinsic
def apart(_typing: Any, array: Any) -> Any:
    """A view of a contiguous array of lanes as floats, with the lanes along one more axis."""
    kind = types.Array(types.float64, array.ndim + 1, "C")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        shape = [*cgutils.unpack_tuple(builder, source.shape), context.get_constant(types.intp, WIDTH)]
        if context.enable_nrt:
            context.nrt.incref(builder, array, args[0])
        return _array(context, builder, kind, source.data, shape, source.meminfo)

    return (kind(array), emit) if array.layout == "C" else None
