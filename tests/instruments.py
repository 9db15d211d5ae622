"""Simulated scans, written as instruments write them."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

import ctrecon
from common import error
from cones import SOLIDS
from ctrecon.model.grid import Grid
from ctrecon.runtime.resampling import shifted_rows
from ole_writer import write_ole

BINS = 48
ROWS = 40
SOURCE = 30.0  # mm
DETECTOR = 120.0
PITCH = 1.2
VOXEL = PITCH * SOURCE / DETECTOR
ATTENUATION = 0.15  # per mm, of a value of 1
WHITE = 50000


@dataclass
class Lab:
    """A cone scan whose axis is set off. The file's angles rise, whatever the true ``sense``."""

    sense: int = 1
    views: int = 60
    step: float = 6.0
    start: float = 0.0
    center_row: float = (ROWS - 1) / 2
    shifts: np.ndarray | None = None  # of the content: (2, views), in bins and in rows
    helix: float = 0.0
    height: float = 0.0  # of the source

    @property
    def angles(self):
        return self.start + self.step * np.arange(self.views)

    def frames(self):
        cone = ctrecon.ConeBeam(self.sense * self.angles, BINS, ROWS, SOURCE, DETECTOR, 25.3, self.center_row, PITCH)
        if self.helix or self.height:
            vectors = cone.vectors()
            vectors[:, [2, 5]] += self.height + self.helix * (self.angles - self.angles.mean())[:, None] / 360
            cone = ctrecon.VectorBeam(vectors, BINS, ROWS)
        values = ATTENUATION * SOLIDS["short"].scan(cone)
        if self.shifts is not None:
            for frame, (across, along) in zip(values, self.shifts.T, strict=True):
                moved = shifted_rows(frame, np.full(ROWS, -across))
                frame[:] = shifted_rows(moved.T.copy(), np.full(BINS, -along)).T
        return np.random.default_rng(0).poisson(WHITE * np.exp(-values)).astype(np.uint16)

    def error(self, volume):
        heights = np.arange(ROWS) - self.center_row
        truth = [SOLIDS["short"].slice(Grid(BINS, 1.0), BINS / 2, height, 1.0) for height in heights]
        return error(volume, ATTENUATION * np.stack(truth))


def write_settings(path, sections, encoding="latin-1", newline="\r\n"):
    """A value of None leaves its key out."""
    lines = []
    for section, entries in sections.items():
        lines += [f"[{section}]"] if section else []
        lines += [f"{key}={value}" for key, value in entries.items() if value is not None]
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(newline.join(lines).encode(encoding))


def _write_frames(pattern, first, frames, strays):
    for number, frame in enumerate(frames, first):
        tifffile.imwrite(pattern.format(number), frame)
    for name in strays:
        tifffile.imwrite(name, np.zeros((9, 9), np.uint8))


def _with_extra(frames):
    """One frame too many, which holds nothing of use."""
    return [*frames, np.ones_like(frames[0])]


def write_nikon(lab, changes=None):
    keys = {
        "Name": "bolt 7",
        "InputSeparator": "_",
        "InputFolderName": "",
        "SrcToObject": SOURCE,
        "SrcToDetector": DETECTOR,
        "DetectorPixelsX": BINS,
        "DetectorPixelsY": ROWS,
        "DetectorPixelSizeX": PITCH,
        "DetectorPixelSizeY": PITCH,
        "DetectorOffsetY": PITCH * abs(lab.center_row - (ROWS - 1) / 2),
        "CentreOfRotationTop": -2.1,
        "CentreOfRotationBottom": -2.1,
        "WhiteLevel": WHITE,
        "Projections": lab.views,
        "InitialAngle": lab.start,
        "AngularStep": lab.step,
        "Units": "mm",
    }
    write_settings("scan/bolt 7.xtekct", {"XTekCT": keys | (changes or {})})
    _write_frames("scan/bolt 7_{:04d}.tif", 1, _with_extra(lab.frames()), ["scan/bolt 7_preview.tif"])
    return Path("scan/bolt 7.xtekct")


def write_skyscan(lab, changes=None):
    keys = {
        "Filename Prefix": "bone01",
        "Number Of Files": f" {lab.views + 1}",
        "Number of Rows": ROWS,
        "Number of Columns": BINS,
        "Camera binning": "2x2",
        "Image Pixel Size (um)": f"  {1000 * VOXEL:.2f}",
        "Object to Source (mm)": SOURCE,
        "Camera to Source (mm)": DETECTOR,
        "Optical Axis (line)": ROWS / 2 + abs(lab.center_row - (ROWS - 1) / 2),
        "Rotation Step (deg)": lab.step,
        "Scanning Trajectory": "ROUND",
    }
    system = {"Scanner": "SkyScan1272", "Camera Pixel Size (um)": 506 * PITCH}
    sections = {"System": system, "Acquisition": keys | (changes or {})}
    write_settings("scan/bone01.log", sections)
    write_settings("scan/bone01_rec.log", sections)
    slices = [f"scan/bone01_rec{number:04d}.tif" for number in range(70)]
    _write_frames("scan/bone01{:04d}.tif", 0, lab.frames(), ["scan/bone01arc.tif", *slices])
    return Path("scan/bone01.log")


def write_phoenix(lab, changes=None, old=False):
    geometry = {"FDD": DETECTOR, "FOD": SOURCE, "Voxelsize" if old else "VoxelSizeX": VOXEL} | (changes or {})
    image = {"DimX": BINS, "DimY": ROWS, "FreeRay": WHITE}
    arc = lab.step * lab.views
    sections = {"CalibValue": {"NumberImages": 18}, "Geometry": geometry, "Image": image}
    sections["CT"] = {"NumberImages": lab.views, "RotationSector": arc}
    if old:
        sections = {"GEOMETRY": geometry, "ACQUISITION": image | {"NumberImages": lab.views, "TotalRotation": arc}}
    write_settings("scan/chip2.pca", sections)
    _write_frames("scan/chip2{:05d}.tif", 1, _with_extra(lab.frames()), ["scan/chip2_overview.tif"])
    return Path("scan/chip2.pca")


def write_old_phoenix(lab, changes=None):
    return write_phoenix(lab, changes, old=True)


def write_zeiss(lab, changes=None):
    def floats(value):
        return np.broadcast_to(value, lab.views).astype("<f4").tobytes()

    counts = {"ImageWidth": BINS, "ImageHeight": ROWS, "NoOfImages": lab.views, "DataType": 5, "XrayGeometry": 1}
    streams = {f"ImageInfo/{name}": struct.pack("<I", count) for name, count in counts.items()}
    lists = {"Angles": lab.angles, "StoRADistance": -SOURCE, "DtoRADistance": DETECTOR - SOURCE}
    streams |= {f"ImageInfo/{name}": floats(values) for name, values in lists.items()}
    streams["ImageInfo/PixelSize"] = struct.pack("<f", 1000 * VOXEL)
    streams["MultiReferenceData/Image1"] = np.full((ROWS, BINS), WHITE, "<f4").tobytes()
    if lab.shifts is not None:
        streams |= {f"Alignment/{axis}-Shifts": floats(-moves) for axis, moves in zip("XY", lab.shifts, strict=True)}
    for index, frame in enumerate(lab.frames()):
        streams[f"ImageData{index // 100 + 1}/Image{index + 1}"] = frame.tobytes()
    Path("scan").mkdir(exist_ok=True)
    write_ole("scan/seed.txrm", {name: data for name, data in (streams | (changes or {})).items() if data is not None})
    return Path("scan/seed.txrm")
