"""Sixteen floats as one value, for the few loops that numba cannot keep in vector registers.

These work only inside a kernel, on any processor, and check no bounds. An `index` is a tuple with
no negative number, and names the first of `LANES` neighbours in a C-ordered array.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 16


class Lanes(types.Type):
    """`LANES` values of one float type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def padded(count: int) -> int:
    """The least whole number of `LANES` that holds `count` values."""
    return -(-count // LANES) * LANES


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(array.size + LANES, array.dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    copy = room[start : start + array.size].reshape(array.shape)
    copy[...] = array
    return copy


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    if array.layout != "C" or len(index) != array.ndim:
        raise TypeError(f"lanes need a C-ordered array and a whole index; got {array}, {index}")
    given = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    offsets = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    data = context.make_array(array)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, array, data, offsets)
    return builder.bitcast(first, context.get_value_type(Lanes(array.dtype)).as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    vector = values[-1].type
    name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=("reassoc",) if result != vector else ())


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return Lanes(array.dtype)(array, index), emit


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.void(array, index, Lanes(array.dtype)), emit


def _spread(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(None)
        one = builder.insert_element(empty, values[0], cgutils.int32_t(0))
        return builder.shuffle_vector(one, empty, ir.VectorType(cgutils.int32_t, LANES)(None))

    return Lanes(value)(value), emit


def _add(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda context, builder, signature, values: builder.fadd(*values)


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", values[0].type, *values)

    return a(a, a, a), emit


def _rectified(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros = values[0].type(None)
        return builder.select(builder.fcmp_ordered("<", values[0], zeros), zeros, values[0])

    return lanes(lanes), emit


def _total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = values[0].type.element
        return _call(builder, "vector.reduce.fadd", element, element(0), values[0])

    return lanes.dtype(lanes), emit


load: Callable[[NDArray[Any], tuple[int, ...]], Lanes] = intrinsic(_load)
store: Callable[[NDArray[Any], tuple[int, ...], Lanes], None] = intrinsic(_store)
spread: Callable[[float | np.floating], Lanes] = intrinsic(_spread)
"""One value in every lane."""
add: Callable[[Lanes, Lanes], Lanes] = intrinsic(_add)
multiply_add: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_multiply_add)
"""a * b + c"""
rectified: Callable[[Lanes], Lanes] = intrinsic(_rectified)
"""With zero in place of negative values."""
total: Callable[[Lanes], float] = intrinsic(_total)
"""The sum of the lanes."""
