"""A vector of `LANES` floats as a value in numba kernels, so that a chain of operations stays in registers.

LLVM fits it to any processor. Two vectors add, and a vector times a number scales.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_FAST = ("fast",)
_INDEX = ir.IntType(32)
_IN_LLVM = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("ctrecon_vector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IN_LLVM)


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), places))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [start]), _IN_LLVM.as_pointer())


def _loading(context: Any, source: Any, start: Any) -> Any:
    """``source[start:][:LANES]`` of a contiguous array, taken as flat. Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, source, *values), align=4)

    return _VECTOR(source, numba.int64), generate


def _storing(context: Any, target: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, target, *values[:2]), align=4)

    return numba.void(target, numba.int64, _VECTOR), generate


def _sliding(context: Any, first: Any, second: Any) -> Any:
    """The vectors that start one, two and three entries into two neighbouring ones."""
    triple = numba.types.UniTuple(_VECTOR, 3)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slid = [_shuffled(builder, values[0], values[1], list(range(step, step + LANES))) for step in (1, 2, 3)]
        return context.make_tuple(builder, triple, slid)

    return triple(_VECTOR, _VECTOR), generate


def _prefetching(context: Any, source: Any, start: Any) -> Any:
    """A hint that these entries will be loaded soon. They need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte_pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        address = builder.bitcast(_address(context, builder, source, *values), byte_pointer)
        for_reading, into_level_2, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        builder.call(hint, [address, for_reading, into_level_2, of_data])

    return numba.void(source, numba.int64), generate


prefetch: Callable[..., None] = intrinsic(_prefetching)
load: Callable[..., Any] = intrinsic(_loading)
store: Callable[..., None] = intrinsic(_storing)
slid: Callable[..., Any] = intrinsic(_sliding)


@type_callable(operator.add)
def _type_of_a_sum(context: Any) -> Any:
    return lambda first, second: _VECTOR if first == second == _VECTOR else None


@type_callable(operator.mul)
def _type_of_a_multiple(context: Any) -> Any:
    return lambda vector, factor: _VECTOR if vector == _VECTOR and factor == numba.float32 else None


@lower_builtin(operator.add, _VectorType, _VectorType)
def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=_FAST)


@lower_builtin(operator.mul, _VectorType, numba.float32)
def _multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first_lane = builder.insert_element(ir.Constant(_IN_LLVM, None), values[1], _INDEX(0))
    return builder.fmul(values[0], _shuffled(builder, first_lane, first_lane, [0] * LANES), flags=_FAST)
