"""GE and Waygate phoenix: a .pca file in its old or its new layout, with numbered TIFFs."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.settings_file import Number, Settings


def _row_offset(whole: Settings, image: Settings, rows: int) -> float:
    """Of the whole panel's middle from that of the part that was kept."""
    panel = whole.within("Detector").value("NrPixelsY")
    top = image.value("Top", "ImgRect_Top")
    bottom = image.value("Bottom", "ImgRect_Bottom")
    kept = bottom - top + 1
    if not (0 <= top < bottom < panel) or not (kept / rows).is_integer():
        return 0.0
    return (panel - 1 - top - bottom) / 2 * rows / kept


def read_scan(path: Path, key: str | None) -> Recording:
    whole = Settings.read(path)
    other_path = whole.within("Trajectory").entry("Active")
    helix = "[Trajectory] is active" if other_path and other_path.is_on else facts.helix_evidence(whole)
    geometry = whole.within("Geometry")
    turn = whole.within("CT", "Acquisition")  # other sections have a NumberImages of their own
    image = whole.within("Image", "Acquisition")
    source = geometry.positive("FOD")
    detector = geometry.positive("FDD")
    count = turn.count("NumberImages")
    arc = turn.required("RotationSector", "TotalRotation")

    def pitch(*keys: str) -> Number:
        """From the voxel, since the meaning of the keys for binning is unconfirmed."""
        voxel = geometry.positive(*keys)
        return Number(voxel.value * detector.value / source.value, f"{voxel.key} and the distances")

    width = pitch("VoxelSizeX", "Voxelsize")
    height = pitch("VoxelSizeY", "VoxelSizeX", "Voxelsize")
    namings = [Naming(path.stem + separator, digits) for digits in (5, 4) for separator in ("", "_")]
    files = FrameFiles.find(turn, namings)
    paths = files.run(1, count, "NumberImages")
    recording = files.stack("phoenix", paths, image.optional("DimY"), image.optional("DimX"))
    recording = facts.with_axis_tilt(replace(recording, unknown_helix=helix), geometry.optional("Tilt", "TiltAngle"))
    recording = facts.with_cone(recording, path.name, source, detector, width, height)
    recording = facts.with_angles(recording, arc.value / count * np.arange(count), f"{arc.key} and NumberImages")
    recording = facts.with_white_level(recording, image.optional("FreeRay"))
    recording = facts.with_row_offset(recording, _row_offset(whole, image, recording.stored.shape[1]), "the crop")
    correction = geometry.optional("CalibValue", "CorrValue")
    return facts.with_axis_hint(recording, correction.value, correction.key) if correction else recording
