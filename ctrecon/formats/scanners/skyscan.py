"""Bruker SkyScan: a .log file, with numbered TIFFs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.recording import RecordedShifts, Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.scanners.stacked import joined
from ctrecon.formats.series import file_beside
from ctrecon.formats.settings_file import Number, Settings, text_of
from ctrecon.model.errors import InputError

_COUNT = "Number of Files"
_SHIFT_ROW = re.compile(r"\s*(\d+)(?:\.0*)?" + r"\s*[,;]\s*([-+]?\d+\.?\d*)" * 2)


def _binning(settings: Settings) -> int:
    match = re.match(r"[1-9]\d?", settings.text("Camera binning"))
    return int(match[0]) if match else 1


def _voxel(whole: Settings, settings: Settings, magnification: float) -> Number:
    """In micrometres. The logged size is the calibrated one; a finer figure counts where it only undoes a rounding."""
    logged = settings.entry("Image Pixel Size (um)")
    camera = whole.optional("Camera Pixel Size (um)")
    of_the_camera = camera and Number(camera.value * _binning(settings) / magnification, camera.key)
    if logged is None and of_the_camera and of_the_camera.value > 0:
        return of_the_camera
    voxel = settings.positive("Image Pixel Size (um)")
    decimals = len(settings.text(voxel.key).replace(",", ".").partition(".")[2])
    finer = whole.within("Reconstruction").optional("Pixel Size (um)"), of_the_camera
    return next((size for size in finer if size and abs(size.value - voxel.value) <= 0.5 * 10**-decimals), voxel)


def _detector_distance(whole: Settings, settings: Settings, source: Number) -> Number:
    """The rays depend on the source's distance and the voxel alone, so without the camera's pixel any would do."""
    if settings.entry("Camera to Source (mm)"):
        return settings.positive("Camera to Source (mm)")
    voxel = settings.positive("Image Pixel Size (um)")
    magnification = whole.value("Camera Pixel Size (um)") * _binning(settings) / voxel.value
    return Number(source.value * max(magnification, 1.0), f"{source.key} and the pixels' sizes")


def _frames(settings: Settings) -> tuple[FrameFiles, list[Path]]:
    """Some models count one file more than there are frames."""
    digits = settings.count("Filename Index Length") if settings.value("Filename Index Length") else 4
    prefixes = [prefix for prefix in (settings.text("Filename Prefix"), settings.path.stem) if prefix]
    files = FrameFiles.find(settings, [Naming(prefix, min(digits, 12)) for prefix in prefixes])
    count = settings.count(_COUNT)
    return files, files.run(0, count if count - 1 in files.by_number else max(count - 1, 1), _COUNT)


def _with_drift(recording: Recording, settings: Settings, prefix: str) -> Recording:
    """It may count unbinned pixels, have either sign, or be in the frames already."""
    path = file_beside(settings.path, f"{prefix}_TS.csv")
    if path is None:
        return recording
    rows = {int(match[1]): match.group(2, 3) for match in map(_SHIFT_ROW.match, text_of(path).splitlines()) if match}
    count = recording.stored.shape[0]
    if any(view not in rows for view in range(count)):
        doubt = f"{path.name} does not give a shift for every frame, and is not used"
        return recording.with_warning(doubt)
    sizes = {1.0, 1 / _binning(settings)}
    factors = (0.0, *sorted(sizes), *sorted(-size for size in sizes))
    shifts = RecordedShifts(np.array([rows[view] for view in range(count)], float).T, path.name, factors)
    return replace(recording, hints=replace(recording.hints, shifts=shifts), files=(*recording.files, path))


def _read_one(path: Path) -> Recording:
    whole = Settings.read(path)
    settings = whole.within("Acquisition")
    source = settings.positive("Object to Source (mm)")
    detector = _detector_distance(whole, settings, source)
    step = settings.required("Rotation Step (deg)")
    magnification = detector.value / source.value
    voxel = _voxel(whole, settings, magnification)
    pitch = Number(voxel.value / 1000 * magnification, f"{voxel.key} and the distances")

    files, paths = _frames(settings)
    if abs(abs(step.value) * (len(paths) - 1) - 360) < abs(step.value) / 2:  # the last repeats the first
        paths = paths[:-1]
    rows = settings.optional("Number of Rows")
    recording = files.stack("SkyScan", paths, rows, settings.optional("Number of Columns"))
    recording = replace(recording, unknown_helix=facts.helix_evidence(settings))
    recording = facts.with_cone(recording, path.name, source, detector, pitch, pitch)
    recording = facts.with_angles(recording, step.value * np.arange(len(paths)), step.key)
    line = settings.optional("Optical Axis (line)")
    if line and line.value:
        recording = facts.with_row_offset(recording, line.value - recording.stored.shape[1] / 2, line.key)
    recording = facts.with_axis_hint(recording, whole.value("Postalignment"), "Postalignment")
    return _with_drift(recording, settings, files.naming.prefix)


def _logs_of_the_parts(path: Path) -> list[Path]:
    """Of an overall log. Their names end in ~00, ~01 and so on."""
    pattern = re.compile(re.escape(path.stem.rstrip("~")) + r"~\d+\.log", re.IGNORECASE)
    return [other for other in sorted(path.parent.iterdir()) if pattern.fullmatch(other.name)]


def _heights(logs: list[Settings], voxel: float) -> list[float]:
    """In millimetres. The parts lie about as far apart as the lines that the maker reconstructs of each."""
    positions = [re.match(r"[-+]?\d+([.,]\d+)?", log.text("Scanning position")) for log in logs]
    heights = [float(match[0].replace(",", ".")) for match in positions if match]
    if len(set(heights)) == len(logs):
        return heights
    if len(heights) == len(logs):
        raise InputError(f"{logs[0].path.name} has parts at one height, which are not joined; give the log of one part")
    return [voxel * logs[0].positive("Number of lines to be reconstructed").value * place for place in range(len(logs))]


def read_scan(path: Path, key: str | None) -> Recording:
    paths = _logs_of_the_parts(path)
    stated = int(Settings.read(path).value("Number of connected scans"))
    if len(paths) < 2:
        recording = _read_one(path)
        remark = f"This is one of {stated} connected scans; to join those that lie beside it, give their overall log"
        is_a_part = re.search(r"~\d+$", path.stem)
        if stated > 1:
            return recording.with_remark(remark) if is_a_part else recording.with_warning(remark)
        return recording
    parts = [_read_one(each) for each in paths]
    first = parts[0]
    assert first.bin_width and first.source_distance and first.detector_distance
    voxel = first.bin_width * first.source_distance / first.detector_distance
    recording = joined(parts, _heights([Settings.read(each) for each in paths], voxel), path.name)
    if stated > len(parts):
        recording = recording.with_warning(
            f"Of {stated} connected scans only {len(parts)} lie beside {path.name}; copy the others there for the "
            "whole volume"
        )
    return replace(recording, files=(path, *recording.files))
