"""A value of WIDTH floats that a kernel keeps in a register. Here it holds one panel's nodes in time.

These work only inside a kernel, on C-contiguous arrays whose last axis is WIDTH long. They check no bounds.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from nlr.series.kernel import Array
from nlr.series.vectors import WIDTH

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _load(_: Any, array: Any, row: Any) -> Any:
    """A row of the array, counted over all its axes but the last."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return Lanes()(array, types.intp), generate


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, Lanes()), generate


def _repeat(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))

    return Lanes()(types.float64), generate


def _add_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b, in one instruction where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(fused, [*arguments[1:], arguments[0]])

    return Lanes()(Lanes(), Lanes(), Lanes()), generate


load: Callable[[Array, int], Lanes] = cast(Any, intrinsic(_load))
store: Callable[[Array, int, Lanes], None] = cast(Any, intrinsic(_store))
repeat: Callable[[float], Lanes] = cast(Any, intrinsic(_repeat))
add_product: Callable[[Lanes, Lanes, Lanes], Lanes] = cast(Any, intrinsic(_add_product))
