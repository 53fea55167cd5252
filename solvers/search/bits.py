"""Vector instructions on blocks of float64, for which numba has no words.

An array must be contiguous and hold the whole block from ``start`` on: nothing checks that it does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BLOCK = 16
_ROW = types.float64[::1]


def _load(context: Any, builder: Any, array: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(_ROW)(context, builder, array).data, [start])
    vector = ir.VectorType(ir.DoubleType(), BLOCK)
    return builder.load(builder.bitcast(first, vector.as_pointer()), align=8)


def _at_most(_: Any, values: Any, start: Any, limits: Any, limit_start: Any) -> Any:
    """Bit k says whether values[start + k] ≤ limits[limit_start + k]."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        left, right = (_load(context, builder, *arguments[k : k + 2]) for k in (0, 2))
        flags = builder.bitcast(builder.fcmp_ordered("<=", left, right), ir.IntType(BLOCK))
        return builder.zext(flags, ir.IntType(64))

    return types.int64(_ROW, types.int64, _ROW, types.int64), generate


def _extreme(relation: str) -> Callable[..., float]:
    """The least or the largest of the block, by halving it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        block, size = _load(context, builder, *arguments), BLOCK
        while size := size // 2:
            lanes = ir.VectorType(ir.IntType(32), size)
            low, high = (
                builder.shuffle_vector(block, block, ir.Constant(lanes, list(range(k, k + size))))
                for k in (0, size)
            )
            block = builder.select(builder.fcmp_ordered(relation, low, high), low, high)
        return builder.extract_element(block, ir.Constant(ir.IntType(32), 0))

    def extreme(_: Any, values: Any, start: Any) -> Any:
        return types.float64(_ROW, types.int64), generate

    return cast(Callable[..., float], intrinsic(extreme))


def _lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest set bit, of which there must be one."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), generate


at_most = cast(Callable[..., int], intrinsic(_at_most))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
least_of, largest_of = _extreme("<"), _extreme(">")
