"""The numeric datasets of an HDF5 file, as arrays that are read in parts."""

import math
import os
import posixpath
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from ctrecon.formats.hdf5_files import Contents, open_hdf5, require_contents
from ctrecon.formats.named import is_list
from ctrecon.formats.own_pictures import RECORD_KEY
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Read, read_whole
from ctrecon.formats.words import angle_unit_in, leaf, millimetres_in
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.limits import MAX_VIEWS
from ctrecon.runtime.memory import require_memory

_MOST_OBJECTS = 20_000
_ATTRIBUTES = ("units", "unit", "axes", "MATLAB_class", "transformation_type", "vector")
_GROUP_ATTRIBUTES = ("version", "NeXus_Coordinate_System", RECORD_KEY)


@dataclass(frozen=True, eq=False)
class Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    attributes: dict[str, str]
    identity: object  # equal for links to one dataset
    reverse: bool = False  # it shows its axes in the opposite order, as MATLAB means them
    contents: Contents | None = None  # once they are checked, which for a virtual dataset opens every source

    @property
    def units(self) -> str:
        return self.attributes.get("units", self.attributes.get("unit", "")).strip()

    def reversed(self) -> "Dataset":
        return replace(self, shape=self.shape[::-1], chunks=self.chunks[::-1], reverse=True)

    def all_attributes(self) -> dict[str, str]:
        """The catalogue keeps only the usual ones."""
        with open_hdf5(self.path) as file:
            item = file[self.name]
            return _attributes(item, tuple(item.attrs))

    def checked(self) -> "Dataset":
        with open_hdf5(self.path) as file:
            return replace(self, contents=require_contents(file[self.name], self.path.name))

    def _read(self, dataset: h5py.Dataset, contents: Contents, key: tuple[slice, ...]) -> Array:
        try:
            return np.asarray(dataset[key[::-1]]).T if self.reverse else np.asarray(dataset[key])
        except OSError as error:
            if not contents.unknown_codecs:
                raise
            raise InputError(
                f"{self.path.name} needs a codec that is not installed, HDF5 filter {min(contents.unknown_codecs)}; "
                "point HDF5_PLUGIN_PATH to it, or save the scan with gzip"
            ) from error

    @contextmanager
    def open(self) -> Iterator[Read]:
        chunk_bytes = np.prod(self.chunks, dtype=float) * self.dtype.itemsize
        require_memory(2 * chunk_bytes, f"one chunk of {self.name}", "save the file with smaller chunks")
        with open_hdf5(self.path) as file:
            dataset = file[self.name]
            contents = self.contents
            if contents is None or not all(path.exists() for path in contents.files):
                contents = require_contents(dataset, self.path.name)
            if contents.unwritten:
                raise InputError(f"{contents.unwritten}; export the scan again")
            yield partial(self._read, dataset, contents)


@dataclass
class Catalogue:
    datasets: dict[str, Dataset] = field(default_factory=dict)  # under each of their names
    groups: dict[str, dict[str, str]] = field(default_factory=dict)  # their attributes
    broken_links: dict[str, str] = field(default_factory=dict)  # and where they should lead


def _text(value: object) -> str:
    words = []
    for item in np.asarray(value).ravel().tolist():
        raw = item if isinstance(item, bytes) else str(item).encode(errors="surrogateescape")
        try:
            words.append(raw.decode())
        except UnicodeDecodeError:
            words.append(raw.decode("latin-1"))
    return ":".join(words)


def _attributes(item: h5py.HLObject, names: tuple[str, ...]) -> dict[str, str]:
    return {name: _text(item.attrs[name]) for name in names if name in item.attrs}


def _describe(path: Path, name: str, item: h5py.Dataset) -> Dataset:
    chunks = item.chunks or (*(1,) * (item.ndim - 1), *item.shape[-1:])
    identity = os.path.realpath(item.file.filename), h5py.h5o.get_info(item.id).addr
    return Dataset(path, name, item.shape, item.dtype, chunks, _attributes(item, _ATTRIBUTES), identity)


def read_catalogue(path: Path) -> Catalogue:
    """Links are followed."""
    found = Catalogue()
    with open_hdf5(path) as file:
        groups = deque([("", file)])
        seen = {file.id}
        while groups and len(found.datasets) + len(seen) < _MOST_OBJECTS:
            prefix, group = groups.popleft()
            found.groups[prefix] = _attributes(group, _GROUP_ATTRIBUTES)
            for key in group:
                name = f"{prefix}/{key}"
                item = group.get(key)
                if item is None:
                    found.broken_links[name] = getattr(group.get(key, getlink=True), "filename", "nothing")
                elif isinstance(item, h5py.Group) and item.id not in seen:
                    seen.add(item.id)
                    groups.append((name, item))
                elif isinstance(item, h5py.Dataset) and item.shape is not None and item.dtype.kind in "fiubc":
                    found.datasets[name] = _describe(path, name, item)
    return found


def top_group(name: str) -> str:
    return "/" + name.split("/")[1]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A scan, and the datasets that may describe it: not those in another entry that has a scan of its own."""

    scan: Dataset
    names: list[str]  # the scan's
    datasets: list[Dataset]

    @classmethod
    def of(cls, scan: Dataset, catalogue: Catalogue) -> "Surroundings":
        every = catalogue.datasets.values()
        names = [item.name for item in every if item.identity == scan.identity]
        with_stacks = {top_group(item.name) for item in every if len(item.shape) == 3}
        foreign = with_stacks - set(map(top_group, names))
        return cls(scan, names, [item for item in every if top_group(item.name) not in foreign])

    def nearest(self, candidates: Iterable[Dataset]) -> Dataset | None:
        """The one whose path has most in common with one of the scan's."""

        def closeness(candidate: Dataset) -> int:
            return max(len(PurePosixPath(posixpath.commonpath([candidate.name, name])).parts) for name in self.names)

        return max(candidates, key=closeness, default=None)

    def ending_in(self, ending: str) -> list[Dataset]:
        return [item for item in self.datasets if item.name.endswith(f"/{ending}")]

    def constant(self, ending: str) -> tuple[float, str] | None:
        """The value and the unit of a number, which may be repeated for every frame."""
        small = [
            item for item in self.ending_in(ending) if len(item.shape) <= 1 and 0 < math.prod(item.shape) <= MAX_VIEWS
        ]
        found = self.nearest(small)
        if found is None:
            return None
        try:
            values = read_whole(found).astype(np.float64).ravel()
        except InputError:  # declared, and never written
            return None
        if not np.isfinite(values).all() or np.ptp(values):
            return None
        return float(values[0]), found.units

    def length(self, *endings: str) -> float | None:
        """In millimetres: the first of these that is there with its unit."""
        for ending in endings:
            value, unit = self.constant(ending) or (0.0, "")
            factor = millimetres_in(unit)
            if value > 0 and factor:
                return value * factor
        return None


def with_angles(recording: Recording, angles: Dataset | None) -> Recording:
    if angles is None or not is_list(angles):
        return recording
    unit = angle_unit_in(angles.units) or angle_unit_in(leaf(angles.name))
    return replace(recording, angles=read_whole(angles).ravel(), angle_unit=unit)
