"""From a `Recording` to a `Scan`: asks the questions about the file in order, and notes the answers."""

from dataclasses import replace

import numpy as np

from ctrecon.calibration.first_angles import spaced_angles
from ctrecon.estimates.bad_rays import normalised
from ctrecon.estimates.presence import sample_size, sampled_rows
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.fields import open_fields
from ctrecon.formats.frames import Frames
from ctrecon.formats.recording import AngleList, Hints, Recording
from ctrecon.model.arrays import Array
from ctrecon.model.beams import make_geometry
from ctrecon.model.curved_fan import curved
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.field import Fields, MeanField
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.limits import MAX_BINS
from ctrecon.model.messages import Message, Setting
from ctrecon.model.options import parse_range
from ctrecon.model.pixels import Pixels
from ctrecon.model.settings import ScanOptions
from ctrecon.reading.angles import check_angle_list, in_degrees, labelled_angles, listed_angles
from ctrecon.reading.axis import find_axis
from ctrecon.reading.binning import binned_scan
from ctrecon.reading.claims import Claims
from ctrecon.reading.cone import cone_doubts, find_cone
from ctrecon.reading.fields import mean_field
from ctrecon.reading.intensity import find_intensity
from ctrecon.reading.layout import find_layout, swapped
from ctrecon.reading.lengths import find_lengths, find_slice_pitch, find_unit
from ctrecon.reading.object_rows import find_object_rows
from ctrecon.reading.orbit import (
    beam_of,
    helix_and_climb,
    stacked_heights,
    stated_vectors,
    with_layout,
    with_orbit,
    with_stacked_orbit,
)
from ctrecon.reading.phase import with_phase_retrieved
from ctrecon.reading.readings import Readings, line_integrals
from ctrecon.reading.scan import Scan
from ctrecon.reading.stated_center import StatedCenter, stated_center
from ctrecon.reading.time_steps import require_enough_views, with_time_steps
from ctrecon.reading.view_angles import AngleQuestion, angles_of_a_series
from ctrecon.runtime.memory import require_memory

_WORKING_BYTES_PER_RAY = 100


def _opening_notes(name: str, recording: Recording) -> Notes:
    stored = recording.stored
    opened = f"Read {name}: {recording.description}, {stored.dtype.name} {stored.shape}"
    return Notes([opened, *recording.remarks], list(recording.warnings))


def _require_workable(name: str, shape: tuple[int, int, int]) -> None:
    views, slices, bins = shape
    if bins > MAX_BINS or bins < 4:
        raise refusal("{} has {} bins; give a scan with 4 to {}, or name its axes with {layout}", name, bins, MAX_BINS)
    for_the_sample = views * bins * (_WORKING_BYTES_PER_RAY // 2 + 12 * min(slices, sample_size(views * bins)))
    for_the_fields = 32 * slices * bins
    require_memory(
        for_the_sample + for_the_fields,
        f"a scan of {views} views and {bins} bins",
        Message("use fewer {views}, or more memory"),
    )


def chosen_range(axis: str, option: slice | str | int | None, count: int) -> slice:
    """What ``--views`` or ``--slices`` selects of ``count``."""
    chosen = parse_range(Setting(axis), option)
    if not range(count)[chosen]:
        raise refusal("{} selects none of the {} {}; give a range in 0:{}", Setting(axis, option), count, axis, count)
    return chosen


def _field(role: str, recording: Recording, options: ScanOptions, frames: Frames) -> Finding[MeanField | None]:
    source = getattr(options, role)
    if options.data in ("line-integrals", "inverted"):
        if source is not None:
            raise refusal("{} applies to intensities; leave it out, or {data}", Setting(role), data=options.data)
        return Finding(None)
    if source is not None:
        return mean_field(role, open_fields(source, role, options), None, frames)
    return mean_field(role, getattr(recording, f"{role}s"), getattr(recording, f"{role}_level"), frames)


def _mean_row(readings: Readings, rows: slice) -> tuple[Array, Array | None, Array | None, Array]:
    """The raw sinogram, the flat and the dark, averaged over the usable sampled rows; and the middle row of those."""
    sample = readings.select(rows)
    raw = sample.frames.read_undamaged()
    with np.errstate(all="ignore"):
        usable = np.isfinite(raw).any(axis=(0, 2)) & raw.any(axis=(0, 2))
        kept = np.flatnonzero(usable).tolist() or [0]
        flat = None if sample.flat is None else sample.flat[kept].mean(axis=0)
        dark = None if sample.dark is None else sample.dark[kept].mean(axis=0)
        return raw[:, kept].mean(axis=1, dtype=np.float64), flat, dark, raw[:, kept[len(kept) // 2]]


def _read_values(
    readings: Readings, rows: slice, recording: Recording, options: ScanOptions
) -> tuple[Readings, Array, Notes]:
    """The readings with their kind of values settled, and one sinogram that stands for them."""
    raw, mean_flat, mean_dark, middle = _mean_row(readings, rows)
    if options.data == "inverted":
        notes = Notes([Message("Line integrals are the level of air minus the values. For other data, give {data}")])
        return replace(readings, inverted=True), normalised(line_integrals(-raw, None, None, False)), notes
    intensity = find_intensity(raw, middle, options.data, True if readings.fields.exist else recording.intensity)
    notes = Notes().with_findings(intensity)
    if intensity.value:
        notes += Notes(
            [Message("Line integrals are minus the logarithm of the transmission. For other data, give {data}")]
        )
    sinogram = normalised(line_integrals(raw, mean_flat, mean_dark, intensity.value))
    return replace(readings, intensity=intensity.value), sinogram, notes


def _listed_degrees(listed: AngleList, views: int, recording: Recording, options: ScanOptions) -> Finding[Array]:
    check_angle_list(listed.values, views)
    if recording.is_exact and options.angles is None:
        return Finding(listed.values)
    recorded_unit = listed.unit or convention_named(options.convention).angle_unit
    return in_degrees(listed.values, options.angle_unit, recorded_unit)


def _transposed(recording: Recording) -> Recording:
    """What the file says of its detector, for transposed frames."""
    hints = recording.hints
    shifts = hints.shifts and replace(hints.shifts, values=hints.shifts.values[::-1])
    return replace(
        recording,
        mirrored=recording.upside_down,
        upside_down=recording.mirrored,
        bin_width=recording.slice_pitch or recording.bin_width,
        slice_pitch=recording.bin_width,
        center=None,
        center_row=None,
        hints=replace(hints, other_center_row=None, shifts=shifts),
    )


def _open_hints(hints: Hints, options: ScanOptions, has_geometry: bool) -> Hints:
    """Those that the caller has not overruled."""
    if has_geometry or options.angles is not None or options.arc is not None:
        hints = replace(hints, sense=False, order=False)
    if has_geometry or options.laminography is not None or options.helix is not None:
        hints = replace(hints, climb=False)
    if has_geometry or options.center_row is not None:
        hints = replace(hints, other_center_row=None)
    return hints


def _chosen_part(scan: Scan, options: ScanOptions) -> Scan:
    scan = with_layout(scan, options.height)
    rows = len(scan.slices)
    scan = scan.select(chosen_range("slices", options.slices, rows))
    if options.cone is not None or options.curved or scan.layout or scan.claims.rows_are_channels:
        return scan
    return replace(scan, notes=scan.notes + Notes(warnings=cone_doubts(scan.geometry, rows, scan.slices)))


def interpret(
    name: str, recording: Recording, options: ScanOptions, geometry: Geometry | None = None, correct: bool = True
) -> Scan:
    """A ``geometry`` takes the place of all that the file and the data say of the angles and the lengths.

    Without ``correct`` the frames are turned only if an option says so.
    """
    shape = recording.stored.shape
    if recording.curved:
        options = replace(options, curved=True)
    if len(shape) == 2:
        require_memory(_WORKING_BYTES_PER_RAY * shape[0] * shape[1], f"a sinogram of {shape}", "bin the scan")
    helix, climb = helix_and_climb(name, recording, options) if geometry is None else (0.0, 0.0)
    vectors = stated_vectors(recording, options) if geometry is None else None
    heights = stacked_heights(recording, options) if geometry is None and vectors is None else None
    listed = listed_angles(recording, options) if vectors is None else None
    stated_views = listed.values.size if listed else None
    if vectors is not None:
        stated_views = len(vectors)
    layout = find_layout(name, recording, options.layout, options.convention, stated_views)

    if listed is None and geometry is None and vectors is None:
        listed = labelled_angles(recording.labels, layout.value, options)
    frames = Frames.of(name, recording.stored, layout.value)
    if recording.projections is not None:
        if listed and listed.values.size == frames.shape[0]:
            listed = replace(listed, values=listed.values[recording.projections])
        frames = frames.select(recording.projections)
    _require_workable(name, frames.shape)
    flat = _field("flat", recording, options, frames)
    dark = _field("dark", recording, options, frames)
    fields = Fields(flat.value, dark.value)

    layout_is_stated = recording.rows_are_channels or (
        geometry or options.layout or options.convention or recording.is_exact or helix or climb or vectors is not None
    )
    axis = find_axis(frames, options.axis, correct and not layout_is_stated, fields.exist)
    if axis.value:
        layout = replace(layout, doubts=())
        recording = _transposed(recording)
        frames = Frames.of(name, frames.stored, swapped(frames.axes, "slices", "bins")).select(frames.views)
        fields = fields.mapped(np.transpose)
        _require_workable(name, frames.shape)
    notes = _opening_notes(name, recording).with_findings(layout, axis)
    view_count, slice_count, bins = frames.shape
    if vectors is not None:
        geometry = beam_of(vectors, frames.shape, recording, options)
    if geometry is not None and geometry.shape != (view_count, bins):
        raise InputError(f"the sinogram has shape {shape} but the geometry {geometry.shape}; make them agree")
    views = chosen_range("views", options.views, view_count)

    degrees = None
    numbers = recording.file_numbers if layout.value[0] == "views" else None
    if listed and numbers is not None and listed.values.size == numbers[-1] + 1:  # the list has the lost files too
        listed = replace(listed, values=listed.values[numbers])
    if listed:
        degrees = _listed_degrees(listed, view_count, recording, options)
        notes = (notes + listed.notes).with_findings(degrees)
    center = stated_center(options.center, recording.center, options.convention, bins)
    readings = Readings(frames, frames.slices, fields=fields).turned(recording.upside_down, recording.mirrored)
    object_rows = find_object_rows(readings.frames, readings.fields)
    readings, sinogram, value_notes = _read_values(readings, sampled_rows(object_rows), recording, options)
    notes = notes.with_findings(flat, dark) + value_notes
    hints = _open_hints(recording.hints, options, geometry is not None)
    if recording.missing_angles and not (listed or geometry or options.arc):
        notes += Notes(warnings=[recording.missing_angles])
    question = None
    angle_notes = Notes()
    listed_degrees = degrees.value if degrees else None
    if geometry is not None:
        listed_degrees = geometry.angles_deg
    if geometry is None:
        beam = make_geometry([0.0], bins, find_lengths(recording, options))
        beam = curved(beam) if options.curved else beam
        if degrees and recording.is_exact:
            angles = convention_named(options.convention).angles(degrees.value)
        elif helix or climb or heights is not None:  # no two views mirror each other
            even = degrees or spaced_angles(
                np.arange(view_count) if numbers is None else numbers,
                replace(options, arc=options.arc or 360.0),
                beam,
                False,
                None,
            )
            angles = convention_named(options.convention).angles(even.value)
            if not (degrees or options.arc):
                angle_notes = Notes(
                    [
                        Message(
                            "The projections are taken to be evenly spaced over 360 degrees. To set the angles "
                            "yourself, give {arc} or {angles}"
                        )
                    ]
                )
        elif options.time_steps:
            chosen = range(view_count)[views]
            require_enough_views(len(chosen), options.time_steps)
            length = min(len(chosen) * abs(chosen.step), view_count) // options.time_steps
            angles, angle_notes = angles_of_a_series(AngleQuestion(options, degrees, hints), beam, sinogram, length)
        else:
            question = AngleQuestion(options, degrees, hints, None if degrees else numbers)
            angles, angle_notes = question.answer(beam, sinogram)
        geometry = beam.changed(angles_deg=angles)
    elif options.center is None:
        center = StatedCenter(geometry.center, "the geometry")
    unit = find_unit(recording, options)
    slice_pitch = find_slice_pitch(recording, geometry.bin_width)
    if (helix or climb) and options.cone is None:
        options = replace(options, cone=not geometry.rays_are_parallel)
    beam_found = find_cone(geometry.changed(center=center.bin), slice_count, slice_pitch, recording, options)
    if options.curved:
        beam_found = replace(beam_found, value=curved(beam_found.value))
    if helix or climb:
        beam_found = with_orbit(beam_found.value, slice_count, slice_pitch, helix, climb)
    if heights is not None:
        beam_found = with_stacked_orbit(beam_found.value, slice_count, slice_pitch, heights)

    claims = Claims(center.source, options.convention, hints, listed_degrees, question, angle_notes)
    scan = Scan(
        name,
        readings,
        readings.rows,
        range(view_count),
        beam_found.value,
        Pixels(beam_found.value.lengths().get("row_height", slice_pitch), transposed=axis.value),
        object_rows,
        unit.value,
        recording.simulation,
        replace(
            claims,
            helix=helix,
            climb=climb,
            travel=0.0 if heights is None else float(np.ptp(heights)),
            are_frames_mirrored=None if axis.value else recording.are_frames_mirrored,
            rows_are_channels=recording.rows_are_channels,
            is_a_tilt_series=recording.is_a_tilt_series,
            energy=recording.energy,
            propagation=recording.propagation,
            is_corrected=recording.is_corrected,
        ),
        notes=(notes + angle_notes).with_findings(beam_found, unit),
    )
    scan = with_phase_retrieved(binned_scan(scan, options.binning or 1), options)
    return with_time_steps(_chosen_part(scan, options).with_views(views), options.time_steps)
