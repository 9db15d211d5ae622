"""Sums that stay accurate in single precision, and other measures of an array."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.threads import for_each

Value = TypeVar("Value")

MEDIAN_MAGNITUDE = 0.6745  # of a standard normal variable
BLOCK = 1 << 15  # entries: a few blocks fit in the level-2 cache, and a float32 sum over one is still accurate
_SHARED_BLOCK = 4 * BLOCK  # on shorter ones, threads would spend their time waiting for the interpreter


def map_blocks(work: Callable[[slice], Value], size: int) -> list[Value]:
    """``work`` on each block of ``size`` entries. Threads share a long array; their number does not change the cuts."""
    if size < 3 * _SHARED_BLOCK:
        return [work(slice(start, start + BLOCK)) for start in range(0, size, BLOCK)]
    count = 2 * math.ceil(size / (2 * _SHARED_BLOCK))
    values: dict[int, Value] = {}

    def keep(block: int) -> None:
        values[block] = work(slice(size * block // count, size * (block + 1) // count))

    for_each(keep, range(count))
    return [values[block] for block in range(count)]


def dot(first: Array, second: Array) -> float:
    """The inner product of two arrays of one size, summed in double precision across blocks."""
    first = first.ravel()
    second = second.ravel()
    whole = first.size - first.size % BLOCK
    total = float(first[whole:] @ second[whole:])
    if whole:
        blocks = np.vecdot(first[:whole].reshape(-1, BLOCK), second[:whole].reshape(-1, BLOCK))
        total += float(blocks.sum(dtype=np.float64))
    return total


def norm(values: Array) -> float:
    """The Euclidean norm, for entries whose squares their type can hold."""
    return math.sqrt(dot(values, values))


def peak(values: Array) -> float:
    """The largest magnitude."""
    return float(max(values.max(), -values.min()))


def median(values: Array) -> float:
    """The upper median of finite values; several times quicker than ``numpy.median``."""
    middle = values.size // 2
    return float(np.partition(values, middle, axis=None)[middle])


def block_means(values: Array, count: int) -> Array:
    """The means of at most ``count`` nearly equal parts of the last axis."""
    length = values.shape[-1]
    starts = np.arange(min(count, length)) * length // min(count, length)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=length)


def robust_deviation(values: Array) -> float:
    """That of normal values about zero, from their median magnitude."""
    return median(np.abs(values)) / MEDIAN_MAGNITUDE


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Single precision, and starting at a cache line."""
    entries = math.prod(shape)
    room = np.zeros(entries + 16, np.float32)
    return room[-(room.ctypes.data // 4) % 16 :][:entries].reshape(shape)
