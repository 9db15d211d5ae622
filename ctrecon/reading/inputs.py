"""What a scan was read from, and how. No output may replace those files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.model.angles import even_angles
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.settings import STATED_BY_VECTORS, ScanOptions
from ctrecon.runtime.files import Stamps, touched_files


@dataclass(frozen=True, eq=False)
class Inputs:
    files: tuple[Path, ...] = ()
    stamps: Stamps = field(default_factory=dict)  # when they were opened
    path: Path | None = None  # as it was named, but absolute; None for an array
    fingerprint: str = ""
    options: ScanOptions = field(default_factory=ScanOptions)  # those that would read the same scan from that path

    def touched(self) -> list[Path]:
        return touched_files(self.stamps)

    def change_notes(self) -> Notes:
        """A warning if one was written to since."""
        touched = self.touched()
        if not touched:
            return Notes()
        doubt = f"{touched[0].name} changed while it was being read, so the result may mix old and new; run again"
        return Notes(warnings=[doubt])


def _angle_options(angles: Array) -> dict[str, Any]:
    arc = round(float(angles[-1] - angles[0]) * len(angles) / max(len(angles) - 1, 1), 9)
    start = float(angles[0])
    if arc and np.allclose(angles, even_angles(len(angles), arc, start), rtol=0, atol=1e-9):
        return {"arc": arc, "start": start, "angles": None}
    return {"arc": None, "start": None, "angles": angles}


def with_geometry(options: ScanOptions, geometry: Geometry | None, binning: int = 1) -> ScanOptions:
    """With a caller's geometry as far as options can state it. It has pixels of ``binning`` times the file's."""
    if geometry is None:
        return options
    if not geometry.is_circular:
        vectors = geometry.vectors()
        vectors[:, 6:] /= binning
        overruled: dict[str, Any] = dict.fromkeys(STATED_BY_VECTORS)
        return replace(options, **overruled, vectors=vectors, cone=not geometry.rays_are_parallel)
    lengths = geometry.record()
    width = geometry.bin_width / binning
    row = geometry.center_row
    return replace(
        options,
        **_angle_options(geometry.angles_deg),
        angle_unit="degrees",
        endpoint=None,
        convention=None,
        vectors=None,
        helix=None,
        laminography=None,
        center=unbinned_index(geometry.center, binning),
        center_row=None if row is None else unbinned_index(row, binning),
        cone=None if geometry.rays_are_parallel else geometry.rows > 1,
        bin_width=None if width == 1 else width,
        source_distance=lengths["source_distance"],
        detector_distance=lengths["detector_distance"],
    )
