"""MAT files, v5 and v7.3: plain arrays, and the structs of the Helsinki data sets."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.matlab_tags import check_structure
from ctrecon.formats.named import from_named_arrays
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import InMemory, Stored, read_whole
from ctrecon.model.arrays import Array
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.runtime.memory import require_memory


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray):
        yield name, value


def _v5_variables(path: Path) -> tuple[dict[str, Stored], dict[str, str]]:
    from scipy.io import loadmat

    require_memory(4 * path.stat().st_size, f"reading {path.name}", "save it with -v7.3, which can be read in parts")
    content = path.read_bytes()
    check_structure(memoryview(content)[128:], "<" if content[126:128] == b"IM" else ">")
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(path, appendmat=False)
    flat = dict(pair for name, value in variables.items() if name[:2] != "__" for pair in _flatten(name, value))
    texts = {name: str(value.item()) for name, value in flat.items() if value.dtype.kind == "U" and value.size == 1}
    return {name: InMemory(value) for name, value in flat.items() if value.dtype.kind in "fiubc"}, texts


def _v73_variables(path: Path) -> tuple[dict[str, Stored], dict[str, str]]:
    from ctrecon.formats.hdf5_datasets import read_catalogue

    arrays: dict[str, Stored] = {}
    texts = {}
    for name, dataset in read_catalogue(path).datasets.items():
        label = name[1:].replace("/", ".")
        if dataset.attributes.get("MATLAB_class") == "char" and math.prod(dataset.shape) < 1000:
            texts[label] = "".join(map(chr, read_whole(dataset).ravel().tolist()))
        elif not label.startswith("#"):
            arrays[label] = dataset.reversed()
    return arrays, texts


def _helsinki(recording: Recording, prefix: str, arrays: Mapping[str, Stored], texts: Mapping[str, str]) -> Recording:
    def number(name: str) -> float | None:
        return float(read_whole(arrays[prefix + name]).item()) if prefix + name in arrays else None

    binned = (number("pixelSize") or 0) * (number("binningPost") or 1)
    unit = texts.get(prefix + "distanceUnit", "mm")
    fan = texts.get(prefix + "geometryType", "cone").lower() != "parallel"
    return replace(
        recording,
        axes=("views", "bins") if len(recording.stored.shape) == 2 else ("bins", "views", "slices"),
        intensity=False,
        angles=read_whole(arrays[prefix + "angles"]).ravel(),
        angle_unit="degrees",
        bin_width=number("pixelSizePost") or binned or None,
        unit=unit if unit in UNITS_IN_MM else None,
        source_distance=number("distanceSourceOrigin") if fan else None,
        detector_distance=number("distanceSourceDetector") if fan else None,
        warnings=(),
    )


def _variables(path: Path) -> tuple[dict[str, Stored], dict[str, str]]:
    """The numeric arrays and the strings, a struct's fields named ``struct.field``."""
    with path.open("rb") as file:
        return _v73_variables(path) if b"7.3" in file.read(20) else _v5_variables(path)


def read_arrays(path: Path) -> dict[str, Stored]:
    return _variables(path)[0]


def read_scan(path: Path, key: str | None) -> Recording:
    arrays, texts = _variables(path)
    structs = [name.removesuffix("sinogram") for name in arrays if name.endswith(".sinogram")]
    structs = [name for name in structs if name + "parameters.angles" in arrays]
    key = structs[0] + "sinogram" if key is None and len(structs) == 1 else key
    recording = from_named_arrays(path.name, "MAT file", arrays, key)
    owner = next((name for name in structs if arrays[name + "sinogram"] is recording.stored), None)
    return recording if owner is None else _helsinki(recording, owner + "parameters.", arrays, texts)
