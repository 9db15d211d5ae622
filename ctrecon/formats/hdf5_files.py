"""Opening an HDF5 file, and making sure that a dataset's values are there: for what is not, HDF5 gives zeros."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from ctrecon.formats.faults import blaming
from ctrecon.model.errors import MissingFile
from ctrecon.runtime.text import listing

_MOST_NESTING = 16


def open_hdf5(path: Path | str) -> h5py.File:
    """Without a lock: network disks refuse one, and a virtual dataset would skip a source that it cannot lock."""
    import hdf5plugin  # noqa: F401  (registers the compression filters that detectors use)

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, and the flags must match


@dataclass
class Contents:
    """Where a dataset's values lie, and what stands in the way of reading them."""

    files: set[Path] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)
    unwritten: str | None = None  # in words
    unknown_codecs: set[str] = field(default_factory=set)


def _find_source(name: str, owner: Path) -> Path | None:
    """In HDF5's own order. Of an absolute path that leads nowhere, it tries the last part as a relative one."""
    source = Path(name.replace("%%", "%"))
    if source.is_absolute():
        if source.is_file():
            return source
        source = Path(source.name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(owner.parent)).split(os.pathsep)
    folders = [*map(Path, filter(None, prefixes)), owner.parent, Path.cwd(), owner.resolve().parent]
    return next((folder / source for folder in folders if (folder / source).is_file()), None)


def _is_long_enough(dataset: h5py.Dataset, selection: Any) -> bool:
    if selection.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return True
    try:
        _, last = selection.get_select_bounds()
    except (RuntimeError, ValueError, TypeError):  # an unlimited selection has no bounds
        return True
    return all(index < length or index > 2**62 for index, length in zip(last, dataset.shape, strict=False))


def _inspect_sources(dataset: h5py.Dataset, contents: Contents, depth: int) -> None:
    owner = Path(dataset.file.filename).absolute()
    selections = defaultdict(list)
    for source in dataset.virtual_sources():
        if "%b" not in source.file_name + source.dset_name:  # such a pattern reaches only as far as its files do
            selections[source.file_name, source.dset_name].append(source.src_space)
    for (file_name, name), spaces in selections.items():
        path = owner if file_name == "." else _find_source(file_name, owner)
        if path is None:
            contents.missing.append(file_name)
            continue
        with blaming(path.name), open_hdf5(path) as file:
            found = file.get(name.replace("%%", "%"))
            if not isinstance(found, h5py.Dataset) or depth > _MOST_NESTING:
                contents.missing.append(f"{name} in {path.name}")
            elif not all(_is_long_enough(found, space) for space in spaces):
                contents.missing.append(f"the end of {name} in {path.name}")
            else:
                _inspect(found, contents, depth + 1)


def _inspect(dataset: h5py.Dataset, contents: Contents, depth: int) -> None:
    path = Path(dataset.file.filename).absolute()
    contents.files.add(path)
    if dataset.is_virtual:
        _inspect_sources(dataset, contents, depth)
        return
    if dataset.size and not dataset.external and dataset.id.get_storage_size() == 0:
        contents.unwritten = f"{dataset.name} in {path.name} claims {dataset.shape} but holds no data"
    storage = dataset.id.get_create_plist()
    for place in range(storage.get_nfilters()):
        code, _, _, label = storage.get_filter(place)
        if not h5py.h5z.filter_avail(code):
            contents.unknown_codecs.add(f"{code} {label.decode(errors='replace')[:40]}".strip())


def require_contents(dataset: h5py.Dataset, name: str) -> Contents:
    """Through every level of virtual datasets."""
    contents = Contents()
    _inspect(dataset, contents, depth=0)
    if contents.missing:
        lacking = listing(list(dict.fromkeys(contents.missing)), 6)
        raise MissingFile(f"{name} takes {dataset.name} from sources that are missing: {lacking}; copy them too")
    return contents
