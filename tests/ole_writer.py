"""The least of an OLE compound file that olefile reads: streams in one level of storages."""

import struct
from pathlib import Path

_END = 0xFFFFFFFE
_NONE = 0xFFFFFFFF
_TABLE = 0xFFFFFFFD
_SMALL = 4096  # shorter streams lie in the small sectors


class _Sectors:
    def __init__(self, size):
        self.size = size
        self.content = b""
        self.links = []

    def add(self, data):
        """Its first sector."""
        first = len(self.links)
        count = max(1, -(-len(data) // self.size))
        self.content += data.ljust(count * self.size, b"\0")
        self.links += [*range(first + 1, first + count), _END]
        return first

    def table(self):
        return struct.pack(f"<{len(self.links)}I", *self.links) + b"\xff" * (-4 * len(self.links) % 512)


def _entry(name, kind, sibling, child, start=0, size=0):
    spelled = name.encode("utf-16-le") + bytes(2)
    return struct.pack("<64sHBBIII36xIQ", spelled, len(spelled), kind, 1, _NONE, sibling, child, start, size)


def write_ole(path, streams):
    large = _Sectors(512)
    small = _Sectors(64)
    storages = {}
    for name, data in streams.items():
        storage, _, leaf = name.partition("/")
        storages.setdefault(storage, {})[leaf] = data
    entries = []
    for place, (storage, leaves) in enumerate(storages.items(), 1):
        own = len(entries) + 1
        entries.append(_entry(storage, 1, _NONE if place == len(storages) else own + len(leaves) + 1, own + 1))
        for number, (leaf, data) in enumerate(leaves.items(), 1):
            start = (small if len(data) < _SMALL else large).add(data)
            entries.append(
                _entry(leaf, 2, _NONE if number == len(leaves) else own + number + 1, _NONE, start, len(data))
            )
    root = _entry("Root Entry", 5, _NONE, 1, large.add(small.content), len(small.content))
    small_table = large.add(small.table())
    directory = large.add(b"".join([root, *entries]))
    tables = list(range(len(large.links), len(large.links) + len(large.links) // 127 + 1))
    large.links += [_TABLE] * len(tables)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<8I", len(tables), directory, 0, _SMALL, small_table, len(small.table()) // 512, _END, 0)
    header += struct.pack("<109I", *tables, *[_NONE] * (109 - len(tables)))
    Path(path).write_bytes(header + large.content + large.table().ljust(512 * len(tables), b"\xff"))
