"""The JSON file that ``ctrecon sinogram`` leaves beside its array, so that nothing has to be guessed."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.preprocessed import with_record
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored
from ctrecon.formats.text_lines import open_text
from ctrecon.model.arrays import Array
from ctrecon.model.beams import LENGTHS
from ctrecon.model.errors import InputError, require_count, require_number
from ctrecon.model.geometry import Geometry
from ctrecon.model.simulation import Simulation

FORMAT = "ctrecon-sidecar"
VERSION = 3  # 2 adds cones, and 3 other orbits. Each is written in the lowest that holds it, for earlier releases
_ENTRIES_AT_ONCE = 1 << 22


def sidecar_path(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def _digest(parts: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    with np.errstate(all="ignore"):
        for part in parts:
            digest.update(np.ascontiguousarray(part, "<f4").data)
    return digest.hexdigest()


def sidecar_text(
    sinogram: Array,
    geometry: Geometry,
    simulation: Simulation,
    origin: dict[str, Any],
    helix: float | None = None,
    laminography: float | None = None,
) -> str:
    """``origin`` records how the data were made, for people; it is not read back."""
    orbit: dict[str, Any] = {"helix": helix, "laminography": laminography}
    if not geometry.is_circular:
        orbit["vectors"] = geometry.vectors().tolist()
    orbit = {name: value for name, value in orbit.items() if value is not None}
    content = {
        "format": FORMAT,
        "version": VERSION if orbit else sinogram.ndim - 1,
        "shape": list(sinogram.shape),
        "sha256": _digest([sinogram]),
        "angles_deg": geometry.angles_deg.tolist(),
        "center": geometry.center,
        **geometry.record(),
        **orbit,
        "size": simulation.size,
        "noise": simulation.noise,
        "ellipses": None if simulation.ellipses is None else simulation.ellipses.tolist(),
        "image": simulation.image,
        "origin": origin,
    }
    if simulation.ellipsoids is not None:
        content["ellipsoids"] = simulation.ellipsoids.tolist()
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _apply(recording: Recording, content: dict[str, Any], folder: Path) -> Recording:
    require_count("size", content["size"])
    require_number("noise", content["noise"], at_least=0)
    facts: dict[str, Any] = {name: float(content[name]) for name in LENGTHS if content.get(name) is not None}
    ellipses = None if content["ellipses"] is None else np.array(content["ellipses"], float).reshape(-1, 6)
    image = str(folder / content["image"]) if content["image"] else None
    simulation = Simulation(content["size"], content["noise"], ellipses, image)
    if len(content["shape"]) == 3:
        simulation = replace(simulation, ellipsoids=np.array(content["ellipsoids"], float).reshape(-1, 8))
        facts["cone"] = "source_distance" in facts
        facts |= {name: float(content[name]) for name in ("helix", "laminography") if name in content}
        if facts["cone"] and "vectors" not in content:
            facts |= {"center_row": float(content["center_row"]), "slice_pitch": float(content["row_height"])}
    if "vectors" in content:
        facts["vectors"] = np.array(content["vectors"], float)
    return replace(
        recording,
        description=recording.description + " with its sidecar",
        axes=PROJECTIONS if len(content["shape"]) == 3 else SINOGRAM,
        intensity=False,
        angles=np.array(content["angles_deg"], float),
        angle_unit="degrees",
        center=float(content["center"]),
        simulation=simulation,
        **facts,
    )


def _matches(content: dict[str, Any], stored: Stored) -> bool:
    """A few views at a time, since a cone's scan may not fit into the memory."""
    if content["shape"] != list(stored.shape):
        return False
    views, *frame = stored.shape
    step = max(stored.chunks[0], _ENTRIES_AT_ONCE // math.prod(frame))
    whole_frame = (slice(None),) * len(frame)
    with stored.open() as read:
        parts = (read((slice(view, view + step), *whole_frame)) for view in range(0, views, step))
        return bool(content["sha256"] == _digest(parts))


def _damaged(sidecar: Path, error: Exception) -> InputError:
    return InputError(f"the sidecar {sidecar.name} is damaged ({error}); delete it or make it again")


def with_sidecar(recording: Recording, path: Path) -> Recording:
    sidecar = sidecar_path(path)
    if not sidecar.is_file():
        return recording
    try:
        with open_text(sidecar) as file:
            content = json.load(file)
    except (ValueError, RecursionError) as error:
        raise _damaged(sidecar, error) from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return with_record(recording, content, sidecar.name)
    try:
        version = content["version"]
        is_later = version > VERSION
        if not is_later and _matches(content, recording.stored):
            return _apply(recording, content, path.parent)
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(sidecar, error) from error
    if is_later:
        raise InputError(f"the sidecar {sidecar.name} has version {version}, from a later ctrecon; upgrade ctrecon")
    stale = f"The sidecar {sidecar.name} no longer matches {path.name} and is ignored; delete it or make both again"
    return recording.with_warning(stale)
