"""Files of named arrays (.npz, MAT, HDF5): the scan's companions are found by their names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ctrecon.formats.field_names import pure_role
from ctrecon.formats.recording import Field, Recording, check_array, choose_array
from ctrecon.formats.stored import Stored, read_whole
from ctrecon.formats.words import angle_unit_in, leaf, names_angles
from ctrecon.model.limits import MAX_VIEWS
from ctrecon.model.messages import Message, Setting
from ctrecon.runtime.text import listing


def is_list(stored: Stored) -> bool:
    return sum(length > 1 for length in stored.shape) == 1 and min(stored.shape) > 0 and max(stored.shape) <= MAX_VIEWS


def _group(name: str) -> str:
    return name.removesuffix(leaf(name))


def _nearest(names: list[str], scan: str) -> list[str]:
    """Those in the scan's own group or struct, if there are any: the others belong to other scans."""
    return [name for name in names if _group(name) == _group(scan)] or names


def _fits(field: Stored, scan: Stored) -> bool:
    """Whether, in some order, its axes are the scan's but for the number of frames."""
    lengths = Counter(length for length in field.shape if length != 1)
    shared = lengths & Counter(scan.shape)
    return not lengths or (bool(shared) and (lengths - shared).total() <= 1 and len(field.shape) <= 3)


def _with_fields(recording: Recording, name: str, arrays: Mapping[str, Stored], chosen: str) -> Recording:
    fields: dict[str, list[Field]] = {"flat": [], "dark": []}
    warnings = []
    for role, found in fields.items():
        named = [label for label in arrays if label != chosen and pure_role(leaf(label)) == role]
        for label in _nearest(named, chosen):
            if 0 in arrays[label].shape:
                continue
            if _fits(arrays[label], recording.stored):
                found.append(Field(f"{label} in {name}", arrays[label]))
            else:
                unfit = f"{label} {arrays[label].shape}"
                warnings.append(Message("{} does not fit the scan and is not used; set {}", unfit, Setting(role)))
    return replace(recording, flats=tuple(fields["flat"]), darks=tuple(fields["dark"]), warnings=tuple(warnings))


def _with_angles(recording: Recording, name: str, arrays: Mapping[str, Stored], chosen: str) -> Recording:
    lists = [label for label, array in arrays.items() if names_angles(leaf(label)) and is_list(array)]
    fitting = [label for label in lists if max(arrays[label].shape) in recording.stored.shape] or lists
    fitting = _nearest(fitting, chosen)
    if not fitting:
        return recording
    warnings = recording.warnings
    if len(fitting) > 1:
        warnings += (
            Message("{} has several angle lists ({}); the first is used. Set {angles}", name, listing(fitting, 6)),
        )
    angles = read_whole(arrays[fitting[0]]).ravel()
    return replace(recording, angles=angles, angle_unit=angle_unit_in(leaf(fitting[0])), warnings=warnings)


def without_fields(shapes: Mapping[str, tuple[int, ...]]) -> Mapping[str, tuple[int, ...]]:
    """Unless there is nothing else."""
    return {label: shape for label, shape in shapes.items() if not pure_role(leaf(label))} or shapes


def from_named_arrays(name: str, kind: str, arrays: Mapping[str, Stored], key: str | None) -> Recording:
    shapes = {label: array.shape for label, array in arrays.items()}
    chosen = choose_array(name, shapes if key else without_fields(shapes), key)
    scan = arrays[chosen]
    check_array(f"{chosen} in {name}", scan.shape, scan.dtype)
    recording = _with_fields(Recording(f"{kind}, {chosen}", scan), name, arrays, chosen)
    return _with_angles(recording, name, arrays, chosen)
