"""What a file says about a scan, before options and guesses fill the gaps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ctrecon.formats.frames import Frames
from ctrecon.formats.stored import Stored
from ctrecon.model.arrays import Array, require_real
from ctrecon.model.errors import InputError
from ctrecon.model.limits import MAX_BINS, MAX_SLICES, MAX_VIEWS
from ctrecon.model.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Recording:
    """None stands for a fact that the file does not give."""

    description: str
    stored: Stored
    axes: tuple[str, ...] | None = None
    projections: Array | None = None  # the frames that are projections, where flats and darks lie among them
    intensity: bool | None = None
    flat: Frames | None = None
    dark: Frames | None = None
    angles: Array | None = None
    angle_unit: str | None = None
    center: float | None = None
    bin_width: float | None = None
    slice_pitch: float | None = None
    unit: str | None = None
    source_distance: float | None = None
    detector_distance: float | None = None
    simulation: Simulation | None = None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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


def choose_array(name: str, shapes: Mapping[str, tuple[int, ...]], key: str | None) -> str:
    """The name of the scan among a file's numeric arrays."""
    candidates = [found for found, shape in shapes.items() if len(shape) in (2, 3) and sum(n > 1 for n in shape) >= 2]
    listed = ", ".join(f"{found} {shapes[found]}" for found in (candidates or list(shapes))[:12]) or "no numeric array"
    if key is not None:
        wanted = key.strip("/")
        named = [found for found in shapes if found.strip("/") == wanted]
        named = named or [found for found in candidates if found.replace(".", "/").strip("/").endswith("/" + wanted)]
        named = named or [found for found in candidates if found.replace(".", "/").strip("/").startswith(wanted + "/")]
        if len(named) != 1:
            raise InputError(f"{name} has no single array named {key!r}; give --key one of: {listed}")
        return named[0]
    if len(candidates) > 1:
        raise InputError(f"{name} holds several arrays that could be the scan; choose with --key: {listed}")
    if not candidates:
        raise InputError(f"{name} holds no 2-D or 3-D array, only: {listed}; give a file with a sinogram")
    return candidates[0]
