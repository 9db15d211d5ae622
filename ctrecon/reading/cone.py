"""Do the rows of a stack belong to one cone, and where does its central ray meet them?"""

from ctrecon.formats.recording import Recording
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.findings import Finding, stated
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting
from ctrecon.model.settings import ScanOptions

_HARMFUL_SMEAR = 2.0  # slices


def cone_of(fan: Geometry, rows: int, center_row: float | None, row_height: float | None) -> ConeBeam:
    if fan.rays_are_parallel:
        raise refusal("{cone} needs the scanner's distances; add {source_distance} and {detector_distance}", cone=True)
    if rows < 2:
        raise refusal("{cone} needs projections of several rows, and this scan has one; leave it out", cone=True)
    if center_row is not None and not -rows <= center_row <= 2 * rows:
        raise refusal("{center_row} is far off the detector; give a row from 0 to {}", rows - 1, center_row=center_row)
    lengths = fan.plane.lengths() | {"row_height": row_height or fan.bin_width}
    return ConeBeam(fan.angles_deg, fan.bins, rows, center=fan.center, center_row=center_row, tilt=fan.tilt, **lengths)


def require_rows(geometry: Geometry, rows: int) -> None:
    if geometry.rows != rows and (geometry.rows > 1 or not geometry.is_circular):
        raise InputError(f"the scan has {rows} rows but the cone {geometry.rows}; make them agree")


def find_cone(
    geometry: Geometry, rows: int, row_height: float, recording: Recording, options: ScanOptions
) -> Finding[Geometry]:
    """``geometry`` is a cone only if the caller gave one."""
    require_rows(geometry, rows)
    if not geometry.is_circular:
        return Finding(geometry)
    is_cone = geometry.rows > 1
    if not stated(options.cone, recording.cone or is_cone):
        if options.center_row is not None:
            raise refusal("{center_row} applies to a cone beam only; add {cone}, or leave it out", cone=True)
        return Finding(geometry.plane)
    center_row = stated(options.center_row, geometry.center_row if is_cone else recording.center_row)
    cone = geometry if is_cone else cone_of(geometry, rows, center_row, row_height)
    if is_cone and options.center_row is not None:
        cone = cone.changed(center_row=float(options.center_row))
    where = f"row {cone.center_row:g}" if center_row is not None else f"the middle row, {cone.center_row:g}"
    if options.center_row is None and recording.hints.other_center_row is not None:
        return Finding(
            cone, "The scan is a cone beam", Message("To take each row as a fan beam, give {cone}", cone=False)
        )
    return Finding(cone, f"The scan is a cone beam, whose central ray meets {where}", Setting("center_row"))


def cone_doubts(geometry: Geometry, rows: int, slices: range) -> list[str]:
    """For a stack of fans that nobody has called one."""
    if geometry.rays_are_parallel or geometry.rows > 1:
        return []
    height = max(abs(row - (rows - 1) / 2) for row in (slices[0], slices[-1]))
    smear = 2 * height * geometry.field_radius / geometry.source_radius
    if smear < _HARMFUL_SMEAR:
        return []
    return [
        Message(
            "Each detector row is taken as a separate fan beam. If this is a cone-beam scan, that smears up to "
            "{:.0f} slices into one; add {cone}, or else confirm it with {}",
            smear,
            Setting("cone", False),
            cone=True,
        )
    ]
