"""Fixed-width vector operations on flat float arrays, for numba kernels. LLVM fits them to any processor.

numba vectorises a short loop only behind checks of its length and of overlap, which cost more than the loop.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

FOUR = 4
NARROW = 8
WIDE = 32

_FAST = ("fast",)
_INDEX = ir.IntType(32)


class _Memory:
    """Loads and stores of ``width`` entries of one array."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, width: int) -> None:
        self._builder = builder
        self._first = context.make_array(kind)(context, builder, array).data
        self._pointer = ir.VectorType(context.get_value_type(kind.dtype), width).as_pointer()

    def _address(self, start: Any, offset: int) -> Any:
        entry = self._builder.add(start, start.type(offset))
        return self._builder.bitcast(self._builder.gep(self._first, [entry]), self._pointer)

    def load(self, start: Any, offset: int = 0) -> Any:
        return self._builder.load(self._address(start, offset), align=4)

    def store(self, value: Any, start: Any) -> None:
        self._builder.store(value, self._address(start, 0), align=4)


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(places)), places))


def _plus_scaled(builder: Any, total: Any, vector: Any, weight: Any) -> Any:
    first_lane = builder.insert_element(ir.Constant(vector.type, None), weight, _INDEX(0))
    in_every_lane = _shuffled(builder, first_lane, first_lane, [0] * vector.type.count)
    return builder.fadd(total, builder.fmul(vector, in_every_lane, flags=_FAST), flags=_FAST)


def _adding(width: int) -> Callable[..., None]:
    """``target[place:][:width] += sum(weights[n] * source[index + n * width:][:width])``, for a tuple of weights."""

    def operation(context: Any, target: Any, place: Any, source: Any, index: Any, weights: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            into = _Memory(context, builder, target, values[0], width)
            out_of = _Memory(context, builder, source, values[2], width)
            total = into.load(values[1])
            for term in range(weights.count):
                weight = builder.extract_value(values[4], term)
                total = _plus_scaled(builder, total, out_of.load(values[3], term * width), weight)
            into.store(total, values[1])

        like_the_target = numba.types.UniTuple(target.dtype, weights.count)
        return numba.void(target, numba.int64, source, numba.int64, like_the_target), generate

    return intrinsic(operation)


add_four = _adding(FOUR)
add_narrow = _adding(NARROW)
add_wide = _adding(WIDE)


def _blending(context: Any, target: Any, place: Any, source: Any, first: Any, second: Any, weights: Any) -> Any:
    """Set `NARROW` entries of the target to a weighted sum of two runs of the source."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out_of = _Memory(context, builder, source, values[2], NARROW)
        total = ir.Constant(ir.VectorType(ir.FloatType(), NARROW), None)
        for term in range(2):
            total = _plus_scaled(builder, total, out_of.load(values[3 + term]), builder.extract_value(values[5], term))
        _Memory(context, builder, target, values[0], NARROW).store(total, values[1])

    pair = numba.types.UniTuple(numba.float32, 2)
    return numba.void(target, numba.int64, source, numba.int64, numba.int64, pair), generate


blend_narrow: Callable[..., None] = intrinsic(_blending)


def _transposing(context: Any, target: Any, place: Any, across: Any, source: Any, index: Any, down: Any) -> Any:
    """Copy a square of `NARROW` rows, transposed. Rows lie ``down`` apart in the source, ``across`` in the target."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into = _Memory(context, builder, target, values[0], NARROW)
        out_of = _Memory(context, builder, source, values[3], NARROW)

        def row_start(start: Any, stride: Any, row: int) -> Any:
            return builder.add(start, builder.mul(stride, stride.type(row)))

        rows = [out_of.load(row_start(values[4], values[5], row)) for row in range(NARROW)]
        for span in 1, 2, 4:  # swap the off-diagonal blocks of every square twice that wide
            upper = [lane + NARROW - span if lane & span else lane for lane in range(NARROW)]
            lower = [lane + NARROW if lane & span else lane + span for lane in range(NARROW)]
            pairs = [(rows[row & ~span], rows[row | span]) for row in range(NARROW)]
            rows = [_shuffled(builder, *pair, lower if row & span else upper) for row, pair in enumerate(pairs)]
        for row, vector in enumerate(rows):
            into.store(vector, row_start(values[1], values[2], row))

    return numba.void(target, numba.int64, numba.int64, source, numba.int64, numba.int64), generate


transpose_square: Callable[..., None] = intrinsic(_transposing)
