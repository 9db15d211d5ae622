"""The three things that a caller may pass as a scan: a path, an array, or a `Scan`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.fields import field_files
from ctrecon.formats.fingerprint import fingerprint
from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.opening import open_recording
from ctrecon.formats.raw import read_raw
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory
from ctrecon.model.angles import RADIANS_UP_TO
from ctrecon.model.arrays import measured_array
from ctrecon.model.beams import BEAMS, LENGTHS
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError, warn
from ctrecon.model.geometry import Geometry, binned_index
from ctrecon.model.keywords import ScanKeywords
from ctrecon.model.settings import ScanOptions, given_options
from ctrecon.model.vector_beam import VectorBeam
from ctrecon.reading.angles import check_angle_list
from ctrecon.reading.cone import require_rows
from ctrecon.reading.inputs import Inputs, with_geometry
from ctrecon.reading.interpret import chosen_range, interpret
from ctrecon.reading.orbit import with_layout
from ctrecon.reading.phase import with_phase_retrieved
from ctrecon.reading.scan import Scan
from ctrecon.reading.stated_center import stated_center
from ctrecon.reading.time_steps import with_time_steps
from ctrecon.runtime.files import stamp_files

Source = Scan | str | Path | ArrayLike

PART_OF_A_GEOMETRY = ("arc", "start", "endpoint", "angles", *LENGTHS, "convention", "helix", "laminography", "vectors")
_FREE_AFTER_READING = ("center", "views", "slices", "time_steps", "height", "phase", "energy", "propagation")


def named_files(*values: object) -> list[Path]:
    """The values that name a file or a folder; the others are arrays or words."""
    names = [value for value in values if isinstance(value, str | Path)]
    return [Path(name).absolute() for name in names if os.path.exists(name)]  # noqa: PTH110


def _as_options(options: ScanOptions, geometry: Geometry | None) -> ScanOptions:
    return replace(with_geometry(options, geometry), **options.given())


def scan_from_path(
    path: str | Path, options: ScanOptions, geometry: Geometry | None = None, correct: bool = True
) -> Scan:
    path = Path(path)
    fields_given = [*field_files(options.flat, "flat"), *field_files(options.dark, "dark")]
    excluded = {file.resolve() for file in fields_given}
    # An absolute path, because workers read the file too, and may run in another folder.
    if (options.raw_shape, options.raw_type, options.raw_offset) == (None, None, None):
        recording = open_recording(path.absolute(), options.key, excluded)
    else:
        recording = read_raw(path.absolute(), options.raw_shape, options.raw_type, options.raw_offset)
    named_path = path.resolve()
    if not path.exists():  # a pattern
        path = path.parent
    simulated_image = recording.simulation.image if recording.simulation else None
    named = named_files(path, options.flat, options.dark, options.angles, options.vectors, simulated_image)
    files = tuple(dict.fromkeys([*named, *recording.files, *excluded]))
    stamps = stamp_files(files)
    scan = interpret(path.resolve().name if path.is_dir() else path.name, recording, options, geometry, correct)
    return replace(
        scan, inputs=Inputs(files, stamps, named_path, fingerprint(recording.stored), _as_options(options, geometry))
    )


def _fitted_to_geometry(recording: Recording, geometry: Geometry, options: ScanOptions) -> Recording:
    if not isinstance(geometry, Geometry):
        kinds = " or a ".join(beam.__name__ for beam in (*BEAMS, ConeBeam, VectorBeam))
        raise InputError(f"geometry is a {type(geometry).__name__}; give a {kinds}")
    for name in PART_OF_A_GEOMETRY:
        if getattr(options, name) is not None:
            raise InputError(f"{name} is part of the geometry; give one or the other")
    shape = recording.stored.shape
    if len(shape) == 3:
        recording = replace(recording, axes=PROJECTIONS)
    elif shape != (geometry.views, geometry.views):  # a square one is left to the data
        is_transposed = shape == geometry.shape[::-1]
        recording = replace(recording, axes=SINOGRAM[::-1] if is_transposed else SINOGRAM)
    if not geometry.is_circular:
        return recording
    check_angle_list(geometry.angles_deg, geometry.views)
    span = np.ptp(geometry.angles_deg)
    if geometry.views > 8 and span < RADIANS_UP_TO:
        return replace(recording, warnings=(f"angles_deg spans {span:.3g}, like radians; give degrees",))
    return recording


def _scan_from_array(values: ArrayLike, geometry: Geometry | None, options: ScanOptions, correct: bool) -> Scan:
    array = measured_array("the sinogram", values)
    check_array("the sinogram", array.shape, array.dtype)
    recording = Recording("in memory", InMemory(array))
    if geometry is not None:
        recording = _fitted_to_geometry(recording, geometry, options)
    scan = interpret("the array", recording, options, geometry, correct)
    return replace(
        scan, inputs=Inputs(fingerprint=fingerprint(recording.stored), options=_as_options(options, geometry))
    )


def _in_all(scan: Scan, adjusted: Scan, geometry: Geometry | None, options: ScanOptions) -> ScanOptions:
    """The options that would give the adjusted scan at once."""
    earlier = scan.inputs.options
    given = options.given()
    for name in "views", "slices":
        if name in given and getattr(earlier, name) is not None:
            chosen = getattr(adjusted, name)
            given[name] = slice(chosen.start, chosen.stop if chosen.stop >= 0 else None, chosen.step)
    return replace(with_geometry(earlier, geometry, scan.binning), **given)


def _laid_out_anew(scan: Scan, height: int | None, spacing: float | None = None) -> Scan:
    if scan.layout is None and height is None and scan.geometry.is_circular:
        return scan
    whole = with_layout(replace(scan, layout=None, slices=scan.detector.rows), height, spacing)
    return whole.select(chosen_range("slices", scan.inputs.options.slices, len(whole.slices)))


def with_slice_spacing(scan: Scan, spacing: float) -> Scan:
    """For a scan with a layout."""
    return _laid_out_anew(scan, scan.inputs.options.height, spacing)


def _adjusted(scan: Scan, geometry: Geometry | None, options: ScanOptions) -> Scan:
    """A scan that is already read can still take another geometry or centre, or be cut to some views or slices."""
    for name, value in options.given().items():
        if name not in _FREE_AFTER_READING and not np.array_equal(value, getattr(scan.inputs.options, name)):
            raise InputError(f"{name} describes the file; give it to read()")
    view_count, _, bins = scan.shape
    if geometry is not None:
        require_rows(geometry, len(scan.detector.rows))
        if geometry.shape != scan.geometry.shape:
            raise InputError(
                f"the scan has shape {scan.geometry.shape} but the geometry {geometry.shape}; make them agree"
            )
        scan = replace(scan, geometry=geometry, claims=scan.claims.with_geometry(geometry))
    if options.center is not None:
        center = stated_center(options.center, None, None, bins * scan.binning)
        place = None if center.bin is None else binned_index(center.bin, scan.binning)
        scan = replace(
            scan, geometry=scan.geometry.changed(center=place), claims=replace(scan.claims, center_source=center.source)
        )
    views = chosen_range("views", options.views, view_count)
    if geometry is not None or options.height is not None:
        scan = _laid_out_anew(scan, options.height or scan.inputs.options.height)
    slices = chosen_range("slices", options.slices, len(scan.slices))
    adjusted = with_phase_retrieved(scan, options).with_views(views).select(slices)
    inputs = replace(scan.inputs, options=_in_all(scan, adjusted, geometry, options))
    return with_time_steps(replace(adjusted, inputs=inputs), options.time_steps)


def as_scan(source: Source, geometry: Geometry | None, options: ScanOptions, correct: bool) -> Scan:
    if isinstance(source, Scan):
        return _adjusted(source, geometry, options)
    if isinstance(source, str | Path):
        return scan_from_path(source, options, geometry, correct)
    return _scan_from_array(source, geometry, options, correct)


def read(path: str | Path, **options: Unpack[ScanKeywords]) -> Scan:
    """Open a scan in any known format, without loading it whole.

    Parameters
    ----------
    path : str or Path
        A sinogram, a stack, a folder of projections, or a pattern such as ``scan/p_*.tif``.
    **options
        What the file lacks or has wrong, as on the command line with underscores for hyphens: ``arc`` in degrees,
        ``center`` in bins, ``bin_width`` and the distances in ``unit``, ``slices="0:10"``, and so on. ``angles``,
        ``flat`` and ``dark`` may be arrays.

    Returns
    -------
    Scan

    Raises
    ------
    InputError
        If the file cannot be read, or an option does not suit it.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90, arc=360), bins=64)
    >>> numpy.save("scan.npy", ctrecon.load_phantom().sinogram(geometry))
    >>> scan = ctrecon.read("scan.npy", arc=360, bin_width=6.5, unit="um")
    >>> float(scan.geometry.angles_deg[1]), scan.unit
    (4.0, 'um')
    """
    scan = scan_from_path(path, ScanOptions(**given_options(options, ScanOptions.declared())))
    warn(scan.notes.warnings)
    return scan
