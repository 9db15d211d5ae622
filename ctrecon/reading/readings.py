"""Rows of the detector as they were recorded, and their way to line integrals."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ctrecon.estimates.bad_rays import bridged, dead_columns, failing_columns
from ctrecon.formats.binned import binned_frames, block_average
from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields
from ctrecon.model.projections import Projections

MANY_RAYS = 1 << 22


def minus_log(counts: Array, flat: Array | None = None, dark: Array | None = None) -> Array:
    """``-log((counts - dark) / (flat - dark))`` in the precision of the counts; NaN where that has no meaning."""
    signal = counts
    beam = np.ones(1) if flat is None else flat
    if dark is not None:
        signal = counts - dark.astype(counts.dtype, copy=False)
    if dark is not None and flat is not None:
        beam = flat - dark
    with np.errstate(all="ignore"):
        values = signal / np.where(beam > 0, beam, np.nan).astype(counts.dtype, copy=False)
        np.negative(np.log(values, out=values), out=values)
    values[signal <= 0] = np.nan
    return values


def line_integrals(
    raw: Array,
    flat: Array | None,
    dark: Array | None,
    intensity: bool,
    screen: bool = True,
    precision: DTypeLike = np.float64,
) -> Array:
    """Of one slice; NaN at bad rays. ``screen`` also drops dead and failing detector elements."""
    with np.errstate(invalid="ignore", over="ignore"):
        values = raw.astype(precision, order="C")
    if intensity:
        values = minus_log(values, flat, dark)
    valid = np.isfinite(values)
    if screen:
        valid[:, dead_columns(raw)] = False
        if not valid.all():
            valid[:, failing_columns(valid)] = False
    values[~valid] = np.nan
    return values


@dataclass(frozen=True, eq=False)
class Readings:
    """Some rows of the detector in every view. They stay on disk until they are `loaded`."""

    frames: Frames
    rows: range  # their indices on the detector
    intensity: bool = False
    fields: Fields = Fields()
    inverted: bool = False  # the values are line integrals, negated

    @property
    def flat(self) -> Array | None:
        """The mean frame, ``(rows, bins)``."""
        return None if self.fields.flat is None else self.fields.flat.mean

    @property
    def dark(self) -> Array | None:
        return None if self.fields.dark is None else self.fields.dark.mean

    @property
    def are_many(self) -> bool:
        """Then they are taken a few views at a time, and in single precision."""
        return len(self.rows) > 1 and math.prod(self.frames.shape) > MANY_RAYS

    @property
    def precision(self) -> type[np.floating]:
        return np.float32 if self.are_many else np.float64

    def select(self, places: slice) -> "Readings":
        fields = self.fields.mapped(lambda frame: frame[places])
        return replace(self, frames=self.frames.select(slices=places), rows=self.rows[places], fields=fields)

    def of_rows(self, rows: range) -> "Readings":
        """By their indices on the detector."""
        first = self.rows.index(rows[0])
        step = rows.step // self.rows.step if len(rows) > 1 else 1
        stop = first + step * len(rows)
        return self.select(slice(first, stop if stop >= 0 else None, step))

    def with_views(self, views: slice | Array) -> "Readings":
        return replace(self, frames=self.frames.select(views))

    def turned(self, upside_down: bool, mirrored: bool) -> "Readings":
        """For a detector that was mounted so. The rows are numbered as they come out."""
        rows = slice(None, None, -1 if upside_down else 1)
        bins = slice(None, None, -1 if mirrored else 1)
        frames = replace(self.frames.select(slices=rows), mirrored=mirrored)
        return replace(self, frames=frames, fields=self.fields.mapped(lambda frame: frame[rows, bins]))

    def binned(self, factor: int) -> "Readings":
        """Of the whole detector. Fewer rows than ``factor`` become one."""
        down = min(factor, len(self.rows))
        frames = binned_frames(self.frames, down, factor)
        fields = self.fields.mapped(lambda frame: block_average(frame, down, factor))
        return replace(self, frames=frames, rows=frames.slices, fields=fields)

    def places_around(self, rows: range, margin: int) -> slice:
        """From the first to the last of those detector rows, and ``margin`` further, as far as these readings go."""
        first, last = sorted(self.rows.index(row) for row in (rows[0], rows[-1]))
        return slice(max(first - margin, 0), last + margin + 1)

    def around(self, rows: range, margin: int) -> "Readings":
        return self.select(self.places_around(rows, margin))

    def copied_to(self, stored: Stored) -> "Readings":
        """The same readings, taken from a copy in the order ``(views, rows, bins)``."""
        return replace(self, frames=Frames.of(self.frames.name, stored, PROJECTIONS))

    def loaded(self, skip_damaged: bool = False) -> "Readings":
        raw = self.frames.read_undamaged() if skip_damaged else self.frames.read()
        return self.copied_to(InMemory(raw))

    def line_integrals(self, screen: bool = True, precision: DTypeLike = np.float64) -> Array:
        """NaN at bad rays."""
        raw = self.frames.read()
        if screen:
            values = np.empty(raw.shape, precision)
            for place in range(raw.shape[1]):
                flat = None if self.flat is None else self.flat[place]
                dark = None if self.dark is None else self.dark[place]
                values[:, place] = line_integrals(raw[:, place], flat, dark, self.intensity, precision=precision)
        else:
            values = line_integrals(raw, self.flat, self.dark, self.intensity, screen=False, precision=precision)
        return np.negative(values, out=values) if self.inverted else values

    def in_single_precision(self, raw: Array) -> Array:
        """The line integrals of some frames of these rows; not finite at bad rays."""
        with np.errstate(invalid="ignore", over="ignore"):
            values = raw.astype(np.float32, order="C")
        if self.intensity:
            values = minus_log(values, self.flat, self.dark)
        return np.negative(values, out=values) if self.inverted else values

    def projections(self, screen: bool = True, precision: DTypeLike = np.float64) -> Projections:
        values = self.line_integrals(screen, precision)
        valid = np.isfinite(values)
        return Projections(bridged(values, valid), valid, self.rows, self.fields)
