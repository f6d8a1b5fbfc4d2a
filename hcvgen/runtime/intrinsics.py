"""The few operations that are written in LLVM: tuples as vectors in registers, and calls by address.

The entries of a tuple are floats, or in a batch the lanes that stand in for floats.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FAST = ("contract", "nsz", "reassoc")


def _vector(real: Any, count: int) -> Any:
    return types.UniTuple(real, count) if count else types.Tuple(())


def _entries(context: Any, builder: Any, kind: Any, value: Any, real: Any) -> list[Any]:
    items = cgutils.unpack_tuple(builder, value, len(kind))
    return [context.cast(builder, item, item_kind, real) for item, item_kind in zip(items, kind, strict=True)]


def _cell(builder: Any, pointer: Any, row: Any, width: int, column: int) -> Any:
    return builder.gep(pointer, [builder.add(builder.mul(row, row.type(width)), row.type(column))], inbounds=True)


@intrinsic(prefer_literal=True)
def load(_typing: Any, pointer: Any, row: Any, width: Any) -> Any:
    """One row of a C-ordered table, as a tuple. `width` is a constant."""
    count = width.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = [builder.load(_cell(builder, args[0], args[1], count, i)) for i in range(count)]
        return context.make_tuple(builder, signature.return_type, items)

    return _vector(pointer.dtype, count)(pointer, types.intp, width), emit


@intrinsic
def store(_typing: Any, pointer: Any, row: Any, values: Any) -> Any:
    """Write a tuple as one row of a C-ordered table."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        for i, item in enumerate(_entries(context, builder, values, args[2], pointer.dtype)):
            builder.store(item, _cell(builder, args[0], args[1], len(values), i))
        return context.get_dummy_value()

    return types.none(pointer, types.intp, values), emit


@intrinsic
def add_scaled(typing: Any, x: Any, factor: Any, y: Any) -> Any:
    """The tuple x + factor*y."""
    real = typing.unify_types(types.float64, factor, *{*x, *y})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = _entries(context, builder, x, args[0], real), _entries(context, builder, y, args[2], real)
        pairs = zip(first, second, strict=True)
        items = [builder.fadd(a, builder.fmul(args[1], b, flags=_FAST), flags=_FAST) for a, b in pairs]
        return context.make_tuple(builder, signature.return_type, items)

    return _vector(real, len(x))(x, real, y), emit


@intrinsic
def scaled(typing: Any, factor: Any, x: Any) -> Any:
    """The tuple factor*x."""
    real = typing.unify_types(types.float64, factor, *set(x))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = [builder.fmul(args[0], item, flags=_FAST) for item in _entries(context, builder, x, args[1], real)]
        return context.make_tuple(builder, signature.return_type, items)

    return _vector(real, len(x))(real, x), emit


@intrinsic
def call(_typing: Any, address: Any, arguments: Any) -> Any:
    """Call a pass by its address. A contiguous array goes as a pointer to its data.

    The result is of the type that the pass's tables hold.
    """
    real = next((kind.dtype for kind in arguments if isinstance(kind, types.Array)), types.float64)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, args[1]), strict=True)
        ]
        function = ir.FunctionType(context.get_value_type(real), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
        return None
    return real(types.intp, arguments), emit


@intrinsic
def check_interrupt(_typing: Any) -> Any:
    """Let Python handle a pending signal, so that Ctrl-C ends a long solve with KeyboardInterrupt."""

    def emit(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        check = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
        )
        raised = cgutils.is_not_null(builder, builder.call(check, []))
        python.gil_release(gil)
        with builder.if_then(raised, likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), emit
