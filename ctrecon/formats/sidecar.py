"""The JSON file that ``ctrecon sinogram`` leaves beside its array, so that nothing has to be guessed."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import read_whole
from ctrecon.formats.text_lines import open_text
from ctrecon.model.arrays import Array
from ctrecon.model.beams import LENGTHS
from ctrecon.model.errors import InputError, require_count, require_number
from ctrecon.model.geometry import Geometry
from ctrecon.model.simulation import Simulation
from ctrecon.runtime.memory import require_memory

FORMAT = "ctrecon-sidecar"
VERSION = 1


def sidecar_path(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def _digest(sinogram: Array) -> str:
    with np.errstate(all="ignore"):
        return hashlib.sha256(np.ascontiguousarray(sinogram, "<f4").tobytes()).hexdigest()


def sidecar_text(sinogram: Array, geometry: Geometry, simulation: Simulation, origin: dict[str, Any]) -> str:
    """``origin`` records how the data were made, for people; it is not read back."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "shape": list(sinogram.shape),
        "sha256": _digest(sinogram),
        "angles_deg": geometry.angles_deg.tolist(),
        "center": geometry.center,
        **geometry.record(),
        "size": simulation.size,
        "noise": simulation.noise,
        "ellipses": None if simulation.ellipses is None else simulation.ellipses.tolist(),
        "image": simulation.image,
        "origin": origin,
    }
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _apply(recording: Recording, content: dict[str, Any], folder: Path) -> Recording:
    require_count("size", content["size"])
    require_number("noise", content["noise"], at_least=0)
    lengths: dict[str, Any] = {name: float(content[name]) for name in LENGTHS if content.get(name) is not None}
    ellipses = None if content["ellipses"] is None else np.array(content["ellipses"], float).reshape(-1, 6)
    image = str(folder / content["image"]) if content["image"] else None
    return replace(
        recording,
        description=recording.description + " with its sidecar",
        axes=("views", "bins"),
        intensity=False,
        angles=np.array(content["angles_deg"], float),
        angle_unit="degrees",
        center=float(content["center"]),
        simulation=Simulation(content["size"], content["noise"], ellipses, image),
        **lengths,
    )


def _matches(content: dict[str, Any], sinogram: Array) -> bool:
    return content["shape"] == list(sinogram.shape) and content["sha256"] == _digest(sinogram)


def with_sidecar(recording: Recording, path: Path) -> Recording:
    sidecar = sidecar_path(path)
    if not sidecar.is_file() or len(recording.stored.shape) != 2:
        return recording
    require_memory(20 * np.prod(recording.stored.shape, dtype=float), f"reading {path.name}", "bin the scan")
    try:
        with open_text(sidecar) as file:
            content = json.load(file)
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            return recording
        version = content["version"]
        is_later = version > VERSION
        if not is_later and _matches(content, read_whole(recording.stored)):
            return _apply(recording, content, path.parent)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the sidecar {sidecar.name} is damaged ({error}); delete it or make it again") from error
    if is_later:
        raise InputError(f"the sidecar {sidecar.name} has version {version}, from a later ctrecon; upgrade ctrecon")
    stale = f"The sidecar {sidecar.name} no longer matches {path.name} and is ignored; delete it or make both again"
    return replace(recording, warnings=(*recording.warnings, stale))
