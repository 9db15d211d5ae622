"""FleX-ray: ``scan settings.txt`` or ``data settings XRE.txt``, with numbered TIFFs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.fields import fields_in
from ctrecon.formats.recording import Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.series import file_beside, matching_files
from ctrecon.formats.settings_file import Entry, Settings, text_of
from ctrecon.model.arrays import Array
from ctrecon.model.messages import Message

_FILES = "scan settings.txt", "data settings XRE.txt"
_COUNTS = "# projections", "total projections"


def _entries(path: Path) -> tuple[Entry, ...]:
    """One file has lines of ``key : value``, and the other sections with ``key = "value"``."""
    in_sections = Settings.read(path)
    if in_sections.within("CT-parameters IN").entries:
        return in_sections.within("CT-parameters IN").entries + in_sections.entries
    pairs = (line.partition(":") for line in re.split(r"[\r\n]+", text_of(path)))
    return tuple(Entry("", key.strip(), text.partition(";")[0].strip()) for key, colon, text in pairs if colon)


def _angles(settings: Settings, count: int) -> Array:
    """The last frame lies at the last angle."""
    last = settings.optional("Last angle")
    return np.linspace(settings.value("Start angle"), last.value if last else 360.0, count)


def read_scan(path: Path, key: str | None) -> Recording:
    others = [other for name in _FILES if (other := file_beside(path, name)) and other != path]
    settings = Settings(path, tuple(entry for each in (path, *others) for entry in _entries(each)))
    source = settings.positive("SOD")
    detector = settings.positive("SDD")
    pitch = settings.positive("Binned pixel size", "Pixel size")
    files = FrameFiles.find(settings, [Naming("scan_", 6)])
    stated = settings.entry(*_COUNTS)
    count = settings.count(*_COUNTS) if stated else max(files.by_number) + 1
    count += count in files.by_number  # a count of steps leaves out the frame that ends them
    paths = files.run(0, count, stated.key if stated else "its frames' numbers", spare=0)
    angles = _angles(settings, count)
    if count > 2 and np.isclose(np.ptp(angles), 360):  # the last repeats the first
        paths, angles = paths[:-1], angles[:-1]

    recording = facts.with_cone(files.stack("FleX-ray", paths, None, None), path.name, source, detector, pitch, pitch)
    recording = facts.with_angles(recording, angles, "Start angle and Last angle")
    if settings.entry("Last angle") is None:
        doubt = Message("{} has no Last angle, so a full turn is assumed; if that is wrong, set {arc}", path.name)
        recording = recording.with_warning(doubt)
    _, rows, bins = recording.stored.shape
    if row := settings.optional("VC"):
        remark = Message("The central ray meets row {:g}, from VC. To set it yourself, give {center_row}", row.value)
        recording = replace(recording.with_remark(remark), center_row=row.value)
    if column := settings.optional("COR", "HC"):
        recording = facts.with_axis_hint(recording, column.value - (bins - 1) / 2, column.key)
    if rows == 1:
        recording = replace(recording, cone=None, center_row=None)
    flats, darks = (matching_files(path.parent / f"{prefix}[0-9]*.tif") for prefix in ("io", "di"))
    recording = replace(recording, are_frames_mirrored=False)  # as flexDATA reads them
    return replace(
        recording, flats=fields_in(flats), darks=fields_in(darks), files=(*recording.files, *others, *flats, *darks)
    )
