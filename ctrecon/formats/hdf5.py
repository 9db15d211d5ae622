"""HDF5: finds the scan among the datasets, and reads it as Data Exchange, as NeXus or as a plain array."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ctrecon.formats.cil import is_from_cil, read_cil
from ctrecon.formats.exchange import read_exchange
from ctrecon.formats.hdf5_datasets import Catalogue, Dataset, Surroundings, read_catalogue
from ctrecon.formats.named import from_named_arrays, without_fields
from ctrecon.formats.nexus import read_nexus, with_detector
from ctrecon.formats.own_pictures import RECORD_KEY
from ctrecon.formats.preprocessed import with_record_text
from ctrecon.formats.recording import Recording, arrays_named, check_array, choose_array
from ctrecon.formats.stored import Stored
from ctrecon.formats.words import leaf
from ctrecon.model.errors import MissingFile

_KEV_IN = {"kev": 1.0, "ev": 1e-3}


def read_arrays(path: Path) -> dict[str, Stored]:
    return dict(read_catalogue(path).datasets)


def _distinct(datasets: Iterable[Dataset]) -> dict[str, Dataset]:
    """Each under the first of its names."""
    first: dict[object, Dataset] = {}
    for item in datasets:
        first.setdefault(item.identity, item)
    return {item.name: item for item in first.values()}


def _choose_scan(name: str, catalogue: Catalogue, key: str | None) -> Dataset:
    datasets = catalogue.datasets
    shapes = {label: item.shape for label, item in _distinct(datasets.values()).items()}
    if key is not None:
        aliases = {label: item.shape for label, item in datasets.items()}
        named = _distinct(datasets[label] for label in arrays_named(aliases, key))
        return next(iter(named.values())) if len(named) == 1 else datasets[choose_array(name, shapes, key)]
    if "/exchange/data" in datasets:
        return datasets["/exchange/data"]
    stacks = {label: shape for label, shape in shapes.items() if len(shape) == 3}
    lost = [f"{link} -> {target}" for link, target in catalogue.broken_links.items() if leaf(link) == "data"]
    if lost and not stacks:
        raise MissingFile(f"{name} links its data to a missing file ({lost[-1]}); copy that file too")
    if stacks and any(leaf(label) == "image_key" for label in datasets):
        return datasets[choose_array(name, stacks, None)]
    return datasets[choose_array(name, without_fields(shapes), None)]


def _with_beam(recording: Recording, around: Surroundings) -> Recording:
    """What phase retrieval needs, where the file gives it with a unit."""
    energies = map(around.constant, ("incident_energy", "monochromator/energy", "beam/energy"))
    in_kev = (value * _KEV_IN[unit.lower()] for value, unit in filter(None, energies) if unit.lower() in _KEV_IN)
    distance = around.length("propagation_distance", "detector/distance", "sample/detector_distance")
    return replace(recording, energy=next(in_kev, None), propagation=distance)


def read_scan(path: Path, key: str | None) -> Recording:
    catalogue = read_catalogue(path)
    scan = _choose_scan(path.name, catalogue, key)
    check_array(f"{scan.name} in {path.name}", scan.shape, scan.dtype)
    scan = scan.checked()
    around = Surroundings.of(scan, catalogue)
    if scan.name.startswith("/exchange") and leaf(scan.name) == "data":
        recording = read_exchange(around)
    elif is_from_cil(around):
        recording = read_cil(around)
    elif len(scan.shape) == 3 and around.ending_in("image_key"):
        recording = with_detector(read_nexus(around), around, catalogue)
    else:
        others = _distinct(item for item in catalogue.datasets.values() if item.identity != scan.identity)
        recording = from_named_arrays(path.name, "HDF5", others | {scan.name: scan}, scan.name)
        recording = with_detector(recording, around, catalogue)
    recording = with_record_text(_with_beam(recording, around), catalogue.groups[""].get(RECORD_KEY, ""), path.name)
    return replace(recording, files=tuple(sorted(scan.contents.files)) if scan.contents else ())
