"""Fused and vector arithmetic for kernels, spelled out so that the compiler has no choice of rounding.

These work only inside a kernel, and check no bounds.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nlr.series.kernel import Array, in_place_kernel

WIDTH = 8
_VECTOR, _INDEX, _ROW = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32), types.float64[::1]


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"llvm.fmuladd.{f'v{WIDTH}' if a.type == _VECTOR else ''}f64"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [a, b, c])


def _vector_at(context: Any, builder: Any, array: Any, at: Any) -> Any:
    data = context.make_array(_ROW)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fused(builder, *arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


def _add_multiple(_: Any, array: Any, target: Any, source: Any, factor: Any) -> Any:
    """`array[target:][:WIDTH] += factor * array[source:][:WIDTH]`.

    The compiler's own vector loops only pay from several times this length.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, origin = (_vector_at(context, builder, arguments[0], at) for at in arguments[1:3])
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[3], _INDEX(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))
        total = _fused(builder, factors, builder.load(origin, align=8), builder.load(to, align=8))
        builder.store(total, to, align=8)

    return types.void(_ROW, types.intp, types.intp, types.float64), generate


def _dot_of_vectors(_: Any, a: Any, b: Any, count: Any) -> Any:
    """The dot product of the first `count * WIDTH` entries: a sum in each lane, then those by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, arguments[2]) as loop:
            at = builder.mul(loop.index, loop.index.type(WIDTH))
            x, y = (builder.load(_vector_at(context, builder, row, at), align=8) for row in arguments[:2])
            builder.store(_fused(builder, x, y, builder.load(sums)), sums)
        total, half = builder.load(sums), WIDTH
        while half := half // 2:
            partners = ir.VectorType(_INDEX, WIDTH)([lane ^ half for lane in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(_ROW, _ROW, types.intp), generate


def _sums_of_four(_: Any, a: Any, b: Any, count: Any) -> Any:
    """For the first `4 * count` entries, real or complex: sums[i % 4] += a[i] * b[i], with nothing fused."""
    parts = 2 if isinstance(a.dtype, types.Complex) else 1
    lanes = range(4 * parts)
    vector = ir.VectorType(ir.DoubleType(), len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pick(first: Any, second: Any, places: list[int]) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(places))

        rows = [context.make_array(a)(context, builder, row).data for row in arguments[:2]]
        rows = [builder.bitcast(row, vector.as_pointer()) for row in rows]
        sums = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, arguments[2]) as loop:
            x, y = (builder.load(builder.gep(row, [loop.index]), align=8) for row in rows)
            if parts == 1:
                products = builder.fmul(x, y)
            else:
                by_real = builder.fmul(pick(x, x, [i & ~1 for i in lanes]), y)
                swapped = pick(y, y, [i ^ 1 for i in lanes])
                by_imaginary = builder.fmul(pick(x, x, [i | 1 for i in lanes]), swapped)
                products = builder.fadd(by_real, builder.fmul(by_imaginary, vector([-1.0, 1.0] * 4)))
            builder.store(builder.fadd(builder.load(sums), products), sums)
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(sums, kind.as_pointer()))

    return types.UniTuple(a.dtype, 4)(a, b, types.intp), generate


def _prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask the processor for the memory of `array.flat[at]`. A place beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        to_read, to_keep, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, to_keep, as_data])

    return types.void(array, types.intp), generate


prefetch: Callable[[Array, int], None] = cast(Any, intrinsic(_prefetch))
fma: Callable[[float, float, float], float] = cast(Any, intrinsic(_fma))
add_multiple: Callable[[Array, int, int, float], None] = cast(Any, intrinsic(_add_multiple))
_whole_vectors: Callable[[Array, Array, int], float] = cast(Any, intrinsic(_dot_of_vectors))
_four_sums: Callable[[Array, Array, int], Any] = cast(Any, intrinsic(_sums_of_four))


@in_place_kernel
def dot(a: Array, b: Array) -> float:
    """Over the length of `a`. Both must be contiguous."""
    rest = 0.0
    for j in range(len(a) // WIDTH * WIDTH, len(a)):
        rest = fma(a[j], b[j], rest)
    return _whole_vectors(a, b, len(a) // WIDTH) + rest


@in_place_kernel
def dot_by_fours(x: Array, y: Array, length: int) -> Any:
    """Of the first entries of two contiguous arrays, both real or both complex."""
    a, b, c, d = _four_sums(x, y, length >> 2)
    for i in range(length & ~3, length):
        a += x[np.uint64(i)] * y[np.uint64(i)]
    return (a + b) + (c + d)
