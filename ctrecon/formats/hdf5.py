"""HDF5: Data Exchange, NXtomo and other NeXus files, and plain datasets."""

import os
import posixpath
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.named import ANGLE_NAME, angle_unit_in, field_frames, from_named_arrays, is_list, leaf
from ctrecon.formats.recording import Recording, check_array, choose_array
from ctrecon.formats.stored import Read, Stored, read_whole
from ctrecon.model.errors import InputError
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.runtime.memory import require_memory

_MOST_OBJECTS = 20_000
_AXIS_NAMES = {"theta": "views", "y": "slices", "x": "bins"}
_UNIT_SPELLINGS = {"\u00b5m": "um", "\u03bcm": "um", "micron": "um", "microns": "um"}


def _open_file(path: Path) -> h5py.File:
    import hdf5plugin  # noqa: F401  (registers the compression filters that detectors use)

    try:
        return h5py.File(path, "r")
    except BlockingIOError:  # network file systems and running viewers hold locks that a reader can ignore
        return h5py.File(path, "r", locking=False)


@dataclass(frozen=True)
class Dataset:
    """``reverse`` shows the axes in the opposite order, as MATLAB means them."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    attributes: dict[str, str]
    identity: object  # equal for links to one dataset
    reverse: bool = False

    def reversed(self) -> "Dataset":
        return replace(self, shape=self.shape[::-1], chunks=self.chunks[::-1], reverse=True)

    @contextmanager
    def open(self) -> Iterator[Read]:
        chunk_bytes = np.prod(self.chunks, dtype=float) * self.dtype.itemsize
        require_memory(2 * chunk_bytes, f"one chunk of {self.name}", "save the file with smaller chunks")
        with _open_file(self.path) as file:
            dataset = file[self.name]
            _require_contents(dataset, self.path.name)
            yield lambda key: np.asarray(dataset[key[::-1]]).T if self.reverse else np.asarray(dataset[key])


def _require_contents(dataset: h5py.Dataset, name: str) -> None:
    """HDF5 returns zeros for data that were never written, or whose source file is gone."""
    if dataset.is_virtual:
        for source in dataset.virtual_sources():
            if source.file_name != "." and not (Path(dataset.file.filename).parent / source.file_name).exists():
                raise InputError(f"{name} takes {dataset.name} from {source.file_name}, which is missing; copy it too")
    elif dataset.size and not dataset.external and dataset.id.get_storage_size() == 0:
        raise InputError(f"{dataset.name} in {name} claims {dataset.shape} but holds no data; export the scan again")


def _text(value: object) -> str:
    items = np.asarray(value).ravel().tolist()
    return ":".join(item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items)


def list_datasets(path: Path) -> tuple[dict[str, Dataset], list[str]]:
    """Every numeric dataset under each of its names, following links; and the links that lead nowhere."""
    datasets = dict[str, Dataset]()
    broken = list[str]()
    with _open_file(path) as file:
        groups = deque([("", file)])
        seen = {file.id}
        while groups and len(datasets) + len(seen) < _MOST_OBJECTS:
            prefix, group = groups.popleft()
            for key in group:
                name = f"{prefix}/{key}"
                item = group.get(key)
                if item is None:
                    broken.append(f"{name} -> {getattr(group.get(key, getlink=True), 'filename', 'nothing')}")
                elif isinstance(item, h5py.Group) and item.id not in seen:
                    seen.add(item.id)
                    groups.append((name, item))
                elif isinstance(item, h5py.Dataset) and item.shape is not None and item.dtype.kind in "fiubc":
                    wanted = [key for key in ("units", "unit", "axes", "MATLAB_class") if key in item.attrs]
                    chunks = item.chunks or (*(1,) * (item.ndim - 1), *item.shape[-1:])
                    identity = os.path.realpath(item.file.filename), h5py.h5o.get_info(item.id).addr
                    attributes = {key: _text(item.attrs[key]) for key in wanted}
                    datasets[name] = Dataset(path, name, item.shape, item.dtype, chunks, attributes, identity)
    return datasets, broken


def _units(dataset: Dataset) -> str:
    return dataset.attributes.get("units", dataset.attributes.get("unit", "")).strip()


def _with_angles(recording: Recording, angles: Dataset | None) -> Recording:
    if angles is None or not is_list(angles):
        return recording
    unit = angle_unit_in(_units(angles)) or angle_unit_in(leaf(angles.name))
    return replace(recording, angles=read_whole(angles).ravel(), angle_unit=unit)


def _with_pixel_size(recording: Recording, datasets: dict[str, Dataset], scan: Dataset) -> Recording:
    """Only a size with a stated unit is used."""

    def size_in_mm(*names: str) -> float | None:
        sizes = [
            item for name in names for item in datasets.values() if leaf(item.name) == name and item.shape in ((), (1,))
        ]
        found = _nearest(sizes, [scan.name])
        unit = found and _UNIT_SPELLINGS.get(_units(found), _units(found))
        if found is None or unit not in UNITS_IN_MM:
            return None
        size = float(read_whole(found).item()) * UNITS_IN_MM[unit]
        return size if 0 < size < np.inf else None

    width, height = (size_in_mm(f"actual_pixel_size_{axis}", f"{axis}_pixel_size") for axis in "xy")
    return replace(recording, bin_width=width, slice_pitch=height, unit="mm") if width else recording


def _nearest(candidates: list[Dataset], names: list[str]) -> Dataset | None:
    """The candidate whose path has most in common with one of ``names``."""

    def closeness(candidate: Dataset) -> int:
        return max(len(PurePosixPath(posixpath.commonpath([candidate.name, name])).parts) for name in names)

    return max(candidates, key=closeness, default=None)


def _axes(dataset: Dataset) -> tuple[str, ...]:
    stated = tuple(
        _AXIS_NAMES.get(name.strip().split("_")[0], "") for name in dataset.attributes.get("axes", "").split(":")
    )
    default = PROJECTIONS if len(dataset.shape) == 3 else ("views", "bins")
    return stated if sorted(stated) == sorted(default) else default


def _data_exchange(path: Path, datasets: dict[str, Dataset], scan: Dataset) -> Recording:
    group = scan.name.removesuffix("data")

    def field(name: str) -> Frames | None:
        found = datasets.get(group + name)
        if found is None or 0 in found.shape:
            return None
        frames = field_frames(f"{name} in {path.name}", found, len(scan.shape) == 3)
        return (
            Frames.of(frames.name, found, _axes(found if "axes" in found.attributes else scan))
            if len(found.shape) == 3
            else frames
        )

    recording = Recording("Data Exchange", scan, _axes(scan), flat=field("data_white"), dark=field("data_dark"))
    return _with_angles(recording, datasets.get(group + "theta"))


def _nexus(path: Path, datasets: dict[str, Dataset], scan: Dataset) -> Recording:
    names = [name for name, item in datasets.items() if item.identity == scan.identity]
    per_frame = [item for item in datasets.values() if item.shape == scan.shape[:1]]
    keys = _nearest([item for item in per_frame if leaf(item.name) == "image_key"], names)
    if keys is None:
        raise InputError(
            f"image_key in {path.name} does not have the {scan.shape[0]} entries of {scan.name}; correct it"
        )
    roles = read_whole(keys).astype(int)
    if control := _nearest([item for item in per_frame if leaf(item.name) == "image_key_control"], names):
        roles[read_whole(control) == -1] = -1
    if not (roles == 0).any():
        raise InputError(f"image_key in {path.name} marks no frame as a projection; give the file with the scan")
    frames = Frames.of(path.name, scan, PROJECTIONS)
    flat, dark = (frames.select(roles == role) if (roles == role).any() else None for role in (1, 2))
    recording = Recording(f"NeXus, {scan.name}", scan, PROJECTIONS, np.flatnonzero(roles == 0), flat=flat, dark=dark)
    angles = [item for item in per_frame if leaf(item.name) == "rotation_angle"]
    angles = angles or [item for item in per_frame if ANGLE_NAME.search("_".join(item.name.split("/")[-2:]))]
    return _with_angles(recording, _nearest(angles, names))


def read_arrays(path: Path) -> dict[str, Stored]:
    return dict(list_datasets(path)[0])


def read_scan(path: Path, key: str | None) -> Recording:
    datasets, broken = list_datasets(path)
    distinct = {item.identity: item for item in reversed(datasets.values())}.values()
    stacks = {item.name: item.shape for item in distinct if len(item.shape) == 3}
    if not stacks and (lost := [link for link in broken if leaf(link.split(" -> ")[0]) == "data"]) and key is None:
        raise InputError(f"{path.name} links its data to a missing file ({lost[-1]}); copy that file too")
    keyed = any(leaf(name) == "image_key" for name in datasets)
    if key is not None:
        scan = datasets[choose_array(path.name, {name: item.shape for name, item in datasets.items()}, key)]
    elif "/exchange/data" in datasets:
        scan = datasets["/exchange/data"]
    elif keyed and stacks:
        scan = datasets[choose_array(path.name, stacks, None)]
    else:
        scan = None
    if scan:
        check_array(f"{scan.name} in {path.name}", scan.shape, scan.dtype)
    if scan and scan.name.startswith("/exchange") and leaf(scan.name) == "data":
        return _with_pixel_size(_data_exchange(path, datasets, scan), datasets, scan)
    if scan and keyed and len(scan.shape) == 3:
        return _with_pixel_size(_nexus(path, datasets, scan), datasets, scan)
    return from_named_arrays(
        path.name, "HDF5", datasets if scan else {item.name: item for item in distinct}, scan.name if scan else None
    )
