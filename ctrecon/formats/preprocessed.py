"""The record in a file that ``ctrecon preprocess`` wrote, which leaves nothing to guess or to correct."""

import json
from typing import Any

import numpy as np

from ctrecon.formats.fingerprint import fingerprint
from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.recording import Recording
from ctrecon.model.beams import LENGTHS
from ctrecon.model.errors import InputError, require_choice, require_number
from ctrecon.model.units import UNITS_IN_MM

FORMAT = "ctrecon-projections"
VERSION = 1


def _applied(recording: Recording, content: dict[str, Any]) -> Recording:
    geometry = content["geometry"]
    lengths = {name: geometry[name] for name in LENGTHS if geometry[name] is not None}
    for name, length in (*lengths.items(), ("row_height", geometry["row_height"])):
        require_number(name, length, above=0)
    if geometry["unit"] is not None:
        require_choice("unit", geometry["unit"], UNITS_IN_MM)
    is_a_cone = "center_row" in geometry
    return Recording(
        f"{recording.description} of corrected line integrals, which are not corrected again",
        recording.stored,
        PROJECTIONS if len(recording.stored.shape) == 3 else SINOGRAM,
        intensity=False,
        angles=np.array(geometry["angles_deg"], float),
        angle_unit="degrees",
        center=float(geometry["center"]),
        slice_pitch=geometry["row_height"],
        unit=geometry["unit"],
        vectors=np.array(geometry["vectors"], float) if "vectors" in geometry else None,
        cone=is_a_cone or ("vectors" in geometry and "source_distance" in lengths),
        center_row=float(geometry["center_row"]) if is_a_cone else None,
        curved=bool(geometry.get("curved")),
        is_corrected=True,
        files=recording.files,
        **lengths,
    )


def _fits(content: dict[str, Any], recording: Recording) -> bool:
    """A sidecar has a fingerprint, since its array may be replaced without it."""
    stored = recording.stored
    if content["shape"] != list(stored.shape):
        return False
    return "fingerprint" not in content or content["fingerprint"] == fingerprint(stored)


def with_record(recording: Recording, content: Any, name: str) -> Recording:
    """``content`` may be anything, and ``name`` is the file that holds it."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return recording
    try:
        is_later = content["version"] > VERSION
        if not is_later and _fits(content, recording):
            return _applied(recording, content)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the geometry in {name} is damaged ({error}); preprocess the scan again") from error
    if is_later:
        raise InputError(f"{name} is from a later ctrecon; upgrade ctrecon")
    return recording.with_warning(
        f"The geometry in {name} belongs to other data, and is ignored; preprocess the scan again"
    )


def with_record_text(recording: Recording, text: str, name: str) -> Recording:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        return recording
    return with_record(recording, content, name)
