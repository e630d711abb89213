"""A whole number for each sampled future, as one vector. Importing this module loads Numba.

Numba unrolls a short loop over the futures into scalar code. These operations are LLVM's vector
instructions instead, which it maps to whatever registers the processor has. They work only in
compiled code, and take a plain number wherever they take a vector.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32

_WHOLE = ir.IntType(32)
_VECTOR = ir.VectorType(_WHOLE, LANES)


class _Lanes(types.Type):
    pass


_lanes = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM code callable from compiled code."""

    def declare(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = []
            for place, kind in enumerate(signature.args[0]):
                value = builder.extract_value(packed[0], place)
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value)
                elif kind != _lanes:
                    value = context.cast(builder, value, kind, types.int64)
                values.append(value)
            return emit(builder, *values) or context.get_dummy_value()

        def typed(_: Any, *kinds: Any) -> Any:
            return result(types.StarArgTuple(kinds)), generate

        return intrinsic(typed)

    return declare


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), builder.trunc(value, _WHOLE), _WHOLE(0))
    return builder.shuffle_vector(first, first, _VECTOR(None))


def _row(builder: Any, array: Any, row: Any) -> Any:
    start = builder.gep(array.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, ir.VectorType(array.data.type.pointee, LANES).as_pointer())


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    known = builder.module.globals.get(name)
    return known or ir.Function(builder.module, ir.FunctionType(result, arguments), name)


@_operation(_lanes)
def load_row(builder: Any, array: Any, row: Any) -> Any:
    """Read `array.reshape(-1, LANES)[row]`, of a C-ordered array of 16 or 32 bits."""
    return builder.sext(builder.load(_row(builder, array, row), align=2), _VECTOR)


@_operation(types.none)
def store_row(builder: Any, array: Any, row: Any, values: Any) -> None:
    """Write such a row."""
    pointer = _row(builder, array, row)
    builder.store(builder.trunc(_spread(builder, values), pointer.type.pointee), pointer, align=2)


@_operation(_lanes)
def look_up(builder: Any, array: Any, first: Any, places: Any) -> Any:
    """Return `array.flat[first + places]`, of an array of 32 bits."""
    pointers = ir.VectorType(ir.PointerType(), LANES)
    mask = ir.VectorType(ir.IntType(1), LANES)
    name = f"llvm.masked.gather.v{LANES}i32.v{LANES}p0"
    gather = _declared(builder, name, _VECTOR, pointers, _WHOLE, mask, _VECTOR)
    addresses = builder.gep(builder.gep(array.data, [first]), [places], source_etype=_WHOLE)
    addresses.type = pointers  # llvmlite does not know that a vector of indices gives a vector.
    return builder.call(gather, [addresses, _WHOLE(4), mask([1] * LANES), _VECTOR(None)])


@_operation(types.int32)
def total(builder: Any, values: Any) -> Any:
    add_up = _declared(builder, f"llvm.vector.reduce.add.v{LANES}i32", _WHOLE, _VECTOR)
    return builder.call(add_up, [values])


@_operation(_lanes)
def where_below(builder: Any, *operands: Any) -> Any:
    """Return the third operand where the first is below the second, and elsewhere the fourth."""
    left, right, then, otherwise = (_spread(builder, operand) for operand in operands)
    return builder.select(builder.icmp_signed("<", left, right), then, otherwise)


@_operation(_lanes)
def clip(builder: Any, *operands: Any) -> Any:
    values, low, high = (_spread(builder, operand) for operand in operands)
    values = builder.select(builder.icmp_signed("<", values, low), low, values)
    return builder.select(builder.icmp_signed(">", values, high), high, values)


@_operation(_lanes)
def plus(builder: Any, left: Any, right: Any) -> Any:
    return builder.add(_spread(builder, left), _spread(builder, right))


@_operation(_lanes)
def minus(builder: Any, left: Any, right: Any) -> Any:
    return builder.sub(_spread(builder, left), _spread(builder, right))
