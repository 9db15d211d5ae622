"""Files of named arrays (.npz, MAT, HDF5): the scan's companions are found by their names."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.recording import Recording, check_array, choose_array
from ctrecon.formats.stored import Stored, read_whole
from ctrecon.model.limits import MAX_VIEWS

ANGLE_NAME = re.compile(r"angle|theta|omega|(^|_)(rot|rotation|phi)($|_)", re.IGNORECASE)
_FLAT_NAME = re.compile(r"(data_?)?(flat|white|bright)(s|_?fields?)?", re.IGNORECASE)
_DARK_NAME = re.compile(r"(data_?)?dark(s|_?fields?)?", re.IGNORECASE)


def leaf(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


def angle_unit_in(text: str) -> str | None:
    """The unit that a name, a heading or an attribute states."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)}
    radians = words & {"rad", "rads", "radian", "radians"}
    degrees = words & {"deg", "degs", "degree", "degrees"}
    return "radians" if radians and not degrees else "degrees" if degrees and not radians else None


def is_list(stored: Stored) -> bool:
    return sum(length > 1 for length in stored.shape) == 1 and min(stored.shape) > 0 and max(stored.shape) <= MAX_VIEWS


def field_frames(name: str, stored: Stored, stack: bool) -> Frames:
    """Flats or darks: one frame or several, each a projection of a stack or a row of a sinogram."""
    axes = {1: ("bins",), 2: ("slices", "bins") if stack else ("views", "bins"), 3: PROJECTIONS}.get(len(stored.shape))
    check_array(name, (1, *stored.shape) if len(stored.shape) == 1 else stored.shape, stored.dtype)
    return Frames.of(name, stored, axes or PROJECTIONS)


def from_named_arrays(name: str, kind: str, arrays: Mapping[str, Stored], key: str | None) -> Recording:
    fields = {
        role: next((found for found in arrays if pattern.fullmatch(leaf(found)) and found != key), None)
        for role, pattern in (("flat", _FLAT_NAME), ("dark", _DARK_NAME))
    }
    chosen = choose_array(
        name, {found: array.shape for found, array in arrays.items() if found not in fields.values()}, key
    )
    scan = arrays[chosen]
    check_array(f"{chosen} in {name}", scan.shape, scan.dtype)
    recording = Recording(f"{kind}, {chosen}", scan)
    for role, found in fields.items():
        if found and arrays[found].shape[-1:] == scan.shape[-1:]:
            frames = field_frames(f"{found} in {name}", arrays[found], len(scan.shape) == 3)
            recording = replace(recording, **{role: frames})  # type: ignore[arg-type]
    lists = [found for found, array in arrays.items() if ANGLE_NAME.search(leaf(found)) and is_list(array)]
    fitting = [found for found in lists if max(arrays[found].shape) in scan.shape] or lists
    if not fitting:
        return recording
    doubt = (f"{name} has several angle lists ({', '.join(fitting)}); the first is used. Set --angles",)
    return replace(
        recording,
        angles=read_whole(arrays[fitting[0]]).ravel(),
        angle_unit=angle_unit_in(leaf(fitting[0])),
        warnings=doubt if len(fitting) > 1 else (),
    )
