"""What a file says about a scan, before options and guesses fill the gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctrecon.formats.stored import Stored
from ctrecon.model.arrays import Array, require_real
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.findings import Notes
from ctrecon.model.limits import MAX_BINS, MAX_SLICES, MAX_VIEWS
from ctrecon.model.messages import Message
from ctrecon.model.simulation import Simulation
from ctrecon.runtime.text import listing


@dataclass(frozen=True, eq=False)
class AngleList:
    values: Array
    unit: str | None = None  # "degrees" or "radians", where the file states it
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True, eq=False)
class AxisLabels:
    """A number for each place along one axis of the array. If that axis holds the views, they may be the angles."""

    values: Array
    source: str
    are_angles: bool = False  # the file says so
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Field:
    """One or more flat or dark frames, or a single level."""

    name: str
    stored: Stored
    axes: tuple[str, ...] | None = None  # the likeliest order; by default the scan's own
    frames: Array | None = None  # where they lie among others


@dataclass(frozen=True, eq=False)
class RecordedShifts:
    """Where each stored frame's content lies, less where it should."""

    values: Array  # (2, frames): in bins, and in rows
    source: str
    factors: tuple[float, ...] = (1.0,)  # one of which makes them right; several if their sign or unit is unconfirmed


@dataclass(frozen=True, eq=False)
class Hints:
    """What a file states without a confirmed meaning. The data decide."""

    sense: bool = False  # the angles may turn the other way
    order: bool = False  # the frames may have been sorted by angle since the angles were listed
    climb: bool = False  # the lean of laminography, or the rise of a helix or of stacked scans, may be the other way
    other_center_row: float | None = None  # if the rows are counted from the other end
    shifts: RecordedShifts | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """None stands for a fact that the file does not give."""

    description: str
    stored: Stored
    axes: tuple[str, ...] | None = None
    picture_names: str | None = None  # for a folder, whose pictures may be projections or sinograms
    file_numbers: Array | None = None  # of a folder's pictures, in steps from the first, if some are skipped
    projections: Array | None = None  # the frames that are projections, where flats and darks lie among them
    intensity: bool | None = None
    flats: tuple[Field, ...] = ()
    darks: tuple[Field, ...] = ()
    flat_level: float | None = None  # these count where the frames are missing or all zero
    dark_level: float | None = None
    mirrored: bool = False  # the detector's columns are stored in reverse
    upside_down: bool = False
    are_frames_mirrored: bool | None = None  # even so, of what the source sees with row 0 on top
    labels: tuple[AxisLabels | None, ...] = ()  # for each axis of the array
    angles: Array | None = None
    angle_unit: str | None = None
    missing_angles: str | None = None  # a warning, where half a turn is no likely guess
    center: float | None = None
    bin_width: float | None = None
    slice_pitch: float | None = None
    unit: str | None = None
    source_distance: float | None = None
    detector_distance: float | None = None
    cone: bool | None = None
    center_row: float | None = None
    curved: bool = False
    helix: float | None = None  # the rise in a turn
    unknown_helix: str | None = None  # what shows that it is one, where the rise is not known
    heights: Array | None = None  # of the source in each view, where scans are stacked
    laminography: float | None = None
    vectors: Array | None = None  # of parallel rays if ``cone`` is False
    is_corrected: bool = False  # `preprocess` wrote it
    is_colour: bool = False  # a camera's frames may be; a lone picture in colour is rather a figure
    rows_are_channels: bool = False  # of one slice, as at several energies
    is_a_tilt_series: bool = False  # of an electron microscope
    hints: Hints = Hints()
    energy: float | None = None  # keV
    propagation: float | None = None  # mm, from the object to the detector
    simulation: Simulation | None = None
    files: tuple[Path, ...] = ()  # others that the values lie in
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_exact(self) -> bool:
        """ctrecon wrote it, so its layout and its angles are not in doubt."""
        return self.simulation is not None or self.is_corrected

    def with_remark(self, remark: str) -> "Recording":
        return replace(self, remarks=(*self.remarks, remark))

    def with_warning(self, warning: str) -> "Recording":
        return replace(self, warnings=(*self.warnings, warning))

    def with_pixels(self, width: float | None, height: float | None = None) -> "Recording":
        """Their size in millimetres, if the file states it."""
        if not width:
            return self
        width = float(f"{width:.12g}")  # without the rounding error of a change of unit
        height = float(f"{height:.12g}") if height else None
        remark = Message(
            "The detector pixels are {:.6g} mm wide, from the file. To set that yourself, give {bin_width}", width
        )
        return replace(self.with_remark(remark), bin_width=width, slice_pitch=height, unit="mm")


def check_array(name: str, shape: tuple[int, ...], dtype: Any) -> None:
    """Refuse, from the header alone, what cannot be a scan."""
    require_real(name, dtype)
    if 0 in shape:
        raise InputError(f"{name} holds an empty array of shape {shape}; give a sinogram with views and bins")
    if len(shape) not in (2, 3):
        raise InputError(
            f"{name} holds a {len(shape)}-D array of shape {shape}; give a 2-D sinogram (views, bins) "
            "or a 3-D stack (views, slices, bins)"
        )
    if max(shape) > max(MAX_VIEWS, MAX_SLICES, MAX_BINS) or min(shape) < 0:
        raise InputError(
            f"{name} claims the shape {shape}, beyond the limit of {MAX_VIEWS} views, {MAX_SLICES} slices and "
            f"{MAX_BINS} bins; check the file, or bin the scan"
        )


def _could_be_scans(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    return [name for name, shape in shapes.items() if len(shape) in (2, 3) and sum(length > 1 for length in shape) >= 2]


def arrays_named(shapes: Mapping[str, tuple[int, ...]], key: str) -> list[str]:
    """By their whole name, else by its end, else by their group."""
    wanted = key.strip("/")
    paths = {name: name.replace(".", "/").strip("/") for name in _could_be_scans(shapes)}
    whole = [name for name in shapes if name.strip("/") == wanted]
    by_end = [name for name, path in paths.items() if path.endswith(f"/{wanted}")]
    by_group = [name for name, path in paths.items() if path.startswith(f"{wanted}/")]
    return whole or by_end or by_group


def choose_array(name: str, shapes: Mapping[str, tuple[int, ...]], key: str | None) -> str:
    """The name of the scan among a file's numeric arrays."""
    candidates = _could_be_scans(shapes)
    listed = listing([f"{found} {shapes[found]}" for found in candidates or shapes], 12) or "no numeric array"
    if key is not None:
        named = arrays_named(shapes, key)
        if len(named) != 1:
            raise refusal("{} has no single array named {!r}; give {key} one of: {}", name, key, listed)
        return named[0]
    if len(candidates) > 1:
        raise refusal("{} holds several arrays that could be the scan; choose with {key}: {}", name, listed)
    if not candidates:
        raise InputError(f"{name} holds no 2-D or 3-D array, only: {listed}; give a file with a sinogram")
    return candidates[0]
