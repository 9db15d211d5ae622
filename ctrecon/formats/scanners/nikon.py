"""Nikon and X-Tek: a .xtekct file, with numbered TIFFs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.series import file_beside
from ctrecon.formats.settings_file import Settings, text_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.model.units import UNITS_IN_MM

_INDEX_AND_ANGLE = re.compile(r"\s*\d+\s*[:\t ]\s*([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)")
_MOST_HEADING_LINES = 3


def _frame_files(settings: Settings) -> FrameFiles:
    digits = settings.count("InputDigits") if settings.value("InputDigits") else 4
    separators = [settings.text("InputSeparator") or "_", ""]
    names = [name for name in (settings.text("InputName"), settings.text("Name"), settings.path.stem) if name]
    namings = [Naming(name + separator, min(digits, 12)) for name in names for separator in separators]
    return FrameFiles.find(settings, namings, settings.text("InputFolderName"))


def _logged_angles(path: Path) -> Array:
    """After the last line of the heading, which holds numbers too."""
    lines = [line for line in text_of(path).splitlines() if line.strip()]
    headings = [place for place, line in enumerate(lines[:_MOST_HEADING_LINES]) if not _INDEX_AND_ANGLE.match(line)]
    matches = map(_INDEX_AND_ANGLE.match, lines[max(headings, default=-1) + 1 :])
    return np.unwrap([float(match[1].replace(",", ".")) for match in matches if match], period=360)


def _with_angles(recording: Recording, settings: Settings, count: int) -> Recording:
    """From the keys, unless the stage's own log tells of other steps. That log leaves out the initial angle."""
    name = settings.text("Name") or settings.path.stem
    start = settings.value("InitialAngle")
    path = file_beside(settings.path, f"{name}.ang", f"{name}_ctdata.txt", "_ctdata.txt")
    logged = _logged_angles(path)[:count] if path else np.zeros(0)
    has_log = path is not None and logged.size == count and np.ptp(logged) > 0
    step = settings.value("AngularStep") if has_log else settings.required("AngularStep").value
    planned = step * np.arange(count)
    if path is None or not has_log or np.abs(np.abs(logged - logged[0]) - np.abs(planned)).max() <= abs(step) / 2:
        return facts.with_angles(recording, start + planned, "InitialAngle and AngularStep")
    switch = settings.entry("AngleFile_Use")
    if step and not (switch and switch.is_on):
        doubt = Message(
            "{} disagrees with AngularStep, and its angles are used; if they are wrong, set {arc}", path.name
        )
        recording = recording.with_warning(doubt)
    recording = replace(recording, files=(*recording.files, path))
    return facts.with_angles(recording, start + logged, f"InitialAngle and {path.name}")


def _unit(settings: Settings) -> str:
    unit = settings.text("Units").lower().replace("\u00b5", "u") or "mm"
    if unit not in UNITS_IN_MM:
        raise InputError(f"{settings.path.name}: Units is {unit[:20]!r}; give its lengths in {', '.join(UNITS_IN_MM)}")
    return unit


def read_scan(path: Path, key: str | None) -> Recording:
    whole = Settings.read(path)
    sections = (f"[{entry.section[:40]}]" for entry in whole.entries if "xtekhelix" in entry.section.lower())
    helix = next(sections, None) or facts.helix_evidence(whole)
    settings = whole.within("XTekCT")
    source = settings.positive("SrcToObject")
    detector = settings.positive("SrcToDetector")
    width = settings.positive("DetectorPixelSizeX")
    height = settings.positive("DetectorPixelSizeY", "DetectorPixelSizeX")
    count = settings.count("Projections")

    files = _frame_files(settings)
    paths = files.run(1, count, "Projections")
    recording = files.stack("Nikon", paths, settings.optional("DetectorPixelsY"), settings.optional("DetectorPixelsX"))
    recording = facts.with_axis_tilt(replace(recording, unknown_helix=helix), settings.optional("ObjectTilt"))
    recording = facts.with_cone(recording, path.name, source, detector, width, height, _unit(settings))
    recording = _with_angles(recording, whole, count)
    recording = facts.with_white_level(recording, settings.optional("WhiteLevel"))
    recording = facts.with_row_offset(recording, settings.value("DetectorOffsetY") / height.value, "DetectorOffsetY")

    keys = "ObjectOffsetX"
    offset = settings.value(keys) * detector.value / source.value
    if settings.entry(keys) is None:
        keys = "CentreOfRotationTop and Bottom"
        offset = (settings.value("CentreOfRotationTop") + settings.value("CentreOfRotationBottom")) / 2
    offset -= settings.value("DetectorOffsetX")
    recording = replace(recording, are_frames_mirrored=True)  # as CIL and TIGRE read them
    return facts.with_axis_hint(recording, offset / width.value, f"{keys} and DetectorOffsetX")
