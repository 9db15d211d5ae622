"""Frames with Paganin's filter applied as they are read.

The filter reaches over many rows. Done here, it takes each frame once, and no slab needs that margin in memory.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.stored import InMemory, Read, Stored, read_whole
from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields, MeanField
from ctrecon.model.paganin import Paganin
from ctrecon.reading.readings import Readings
from ctrecon.runtime.threads import thread_count

_ENTRIES_AT_ONCE = 1 << 22
_LEAST_TRANSMISSION = 1e-12  # of the brightest


def _filled(frame: Array, valid: Array) -> Array:
    """Each bad pixel takes the value of the nearest good one."""
    from scipy.ndimage import distance_transform_edt

    return frame[tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))]


def paganin_filtered(transmission: Array, paganin: Paganin) -> Array:
    """One frame, whose edges are repeated. What is not finite stays so, and spoils nothing else."""
    from scipy import fft

    valid = np.isfinite(transmission)
    if not valid.any():
        return transmission
    frame = transmission if valid.all() else _filled(transmission, valid)
    pads = []
    for length in frame.shape:
        before = min(paganin.reach, 4 * length) if length > 1 else 0
        pads.append((before, fft.next_fast_len(length + 2 * before, real=True) - length - before))
    padded = np.pad(frame, pads, mode="edge")
    spectrum = fft.rfft2(padded, workers=thread_count())
    spectrum *= paganin.gains(fft.fftfreq(padded.shape[0])[:, None], fft.rfftfreq(padded.shape[1]))
    inside = tuple(slice(before, before + length) for (before, _), length in zip(pads, frame.shape, strict=True))
    filtered = fft.irfft2(spectrum, padded.shape, workers=thread_count())[inside]
    return np.where(valid, np.maximum(filtered, _LEAST_TRANSMISSION * frame.max()), np.nan)


@dataclass(frozen=True, eq=False)
class _Filtered:
    """A `Stored` array of ``(views, rows, bins)``: intensities over the flat, or else line integrals."""

    readings: Readings
    paganin: Paganin

    @property
    def shape(self) -> tuple[int, ...]:
        return self.readings.frames.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    @property
    def chunks(self) -> tuple[int, ...]:
        return 1, *self.shape[1:]

    def _filtered(self, readings: Readings) -> Iterator[Array]:
        for line_integrals in readings.line_integrals(screen=False):
            with np.errstate(over="ignore", divide="ignore"):
                transmission = paganin_filtered(np.exp(-line_integrals), self.paganin)
                yield transmission if readings.intensity else -np.log(transmission)

    def _read(self, key: tuple[slice, ...]) -> Array:
        views = np.arange(self.shape[0])[key[0]]
        rows = range(self.shape[1])[key[1]]
        readings = self.readings.around(rows, self.paganin.reach)
        places = [readings.rows.index(row) for row in rows]
        step = max(1, _ENTRIES_AT_ONCE // (len(readings.rows) * self.shape[2]))
        values = np.empty((len(views), len(rows), self.shape[2]), self.dtype)
        for start in range(0, len(views), step):
            for place, frame in enumerate(self._filtered(readings.with_views(views[start : start + step])), start):
                values[place] = frame[places]
        return values[:, :, key[2]]

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield self._read


def filtered_readings(readings: Readings, paganin: Paganin) -> Readings:
    """Of the whole detector. The flat and the dark are used up."""
    stored: Stored = _Filtered(readings, paganin)
    if isinstance(readings.frames.stored, InMemory):
        stored = InMemory(read_whole(stored))
    flat = readings.fields.flat
    fields = Fields(flat and MeanField(np.ones_like(flat.mean), flat.count))
    frames = Frames.of(readings.frames.name, stored, PROJECTIONS)
    return replace(readings, frames=frames, fields=fields, inverted=False)
