"""Checks the tags of a MAT v5 file. SciPy trusts them, and a damaged one can crash it or exhaust the memory."""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ctrecon.runtime.memory import require_memory

_MATRIX = 14
_COMPRESSED = 15
_SAMPLE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS = 5
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, place)
        start = place + 8
        if kind >> 16:  # the short form, with up to four bytes in the tag itself
            size = kind >> 16
            kind &= 0xFFFF
            start = place + 4
        if start + size > len(content) or kind not in (*_SAMPLE_TYPES, _MATRIX, _COMPRESSED):
            raise ValueError("a variable is cut short or has an unknown type")
        yield kind, content[start : start + size]
        place = start + size + (0 if kind == _COMPRESSED else -(start + size) % 8)


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    matlab_class = flags & 0xFF
    if matlab_class == _OPAQUE_CLASS:
        return
    is_sparse = matlab_class == _SPARSE_CLASS
    count = math.prod(np.frombuffer(parts[1][1], order + "i4").tolist())
    fits = is_sparse or 0 <= count <= len(body)
    expected_parts = 4  # flags, dimensions, name and values
    if flags & _COMPLEX_FLAG:
        expected_parts += 1
    if is_sparse:
        expected_parts += 2
    has_its_parts = len(parts) == expected_parts and all(kind in _SAMPLE_TYPES for kind, _ in parts)
    is_numeric = 4 <= matlab_class <= 15
    if not fits or len(parts[0][1]) != 8 or (is_numeric and not has_its_parts):
        raise ValueError("a variable's header does not match its contents")


def check_structure(content: memoryview, order: str) -> None:
    for kind, body in _elements(content, order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            tag = stream.decompress(body, 8)
            size = struct.unpack(order + "II", tag)[1]
            require_memory(3 * size, "reading this MAT file", "save it with -v7.3, which can be read in parts")
            check_structure(memoryview(tag + stream.decompress(stream.unconsumed_tail, size)), order)
        elif kind == _MATRIX and len(body):
            _check_matrix(body, order)
            check_structure(body, order)
