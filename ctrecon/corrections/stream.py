"""Corrected rays of a large scan, a few views at a time and in single precision."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ctrecon.corrections.remedy import Remedy, correct
from ctrecon.estimates.bad_rays import bridged, untrusted_pixels
from ctrecon.estimates.stripes import STRETCHES
from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.reading.readings import Readings
from ctrecon.reading.whole_frames import read_frames
from ctrecon.runtime.threads import for_each

_RAYS_A_PART = 1 << 20
_FEWEST_VIEWS_A_PART = 2
_VIEWS_A_MARGIN = 4  # in a part, for each that is read only as a neighbour
_SCREENED_VIEWS = 16
_ROWS_SCREENED_AT_ONCE = 32
_TO_BRIDGE_A_VIEW = 8  # neighbours on either side
_BYTES_A_RAY = 26  # while a part is corrected

Consumer = Callable[[slice, Projections], None]  # takes a part, with its place among the views that were asked for
RawWatcher = Callable[[Array, Array], None]  # takes some views, and their frames as they were recorded


def _views_a_part(pixels: int, corrections: Sequence[Remedy]) -> tuple[int, int]:
    """With the neighbours that are read on either side."""
    margin = sum(each.view_margin for each in corrections)
    return max(_RAYS_A_PART // pixels, _FEWEST_VIEWS_A_PART, _VIEWS_A_MARGIN * margin), margin


def stream_bytes(pixels: int, corrections: Sequence[Remedy], threads: int) -> float:
    """The most that a stream of frames of so many pixels holds at once."""
    views, margin = _views_a_part(pixels, corrections)
    before = views * any(each.reads_the_frame_before for each in corrections)  # angles may come in any order
    at_work = threads * _BYTES_A_RAY * (views + before + 2 * margin) * pixels
    means = 4 * (STRETCHES + 2) * pixels * any(each.needs_means for each in corrections)
    return max(at_work + means, 8 * _SCREENED_VIEWS * pixels)


class ViewStream:
    """Making one reads the rows through, if a correction needs means over the views."""

    def __init__(
        self,
        readings: Readings,
        rows: Sequence[int],
        corrections: Sequence[Remedy],
        screen: bool,
        angles_deg: Array,
        skip_damaged: bool = True,
    ) -> None:
        """``readings`` hold the ``rows`` and their margins. ``screen`` drops dead and failing detector elements."""
        self._readings = readings
        self._rows = rows
        self._read = partial(read_frames, readings.frames, skip_damaged=skip_damaged)
        self.by_angle = np.argsort(angles_deg, kind="stable")
        self._ranks = np.argsort(self.by_angle)
        self._untrusted = self._screened() if screen else None
        self._lock = threading.Lock()
        self.bad_rays = np.zeros(len(readings.rows), int)  # in each row of the readings, of the views so far
        self._corrections: list[Remedy] = []
        for correction in corrections:
            if not correction.only_weighs:
                self._corrections.append(correction.with_means(self._means()) if correction.needs_means else correction)
        self.bad_rays[:] = 0

    def _screened(self) -> Array | None:
        views = self.by_angle
        raw = self._read(np.unique(views[np.arange(_SCREENED_VIEWS) * len(views) // _SCREENED_VIEWS]))
        untrusted = np.zeros(raw.shape[1:], bool)
        for first in range(0, len(untrusted), _ROWS_SCREENED_AT_ONCE):
            rows = slice(first, first + _ROWS_SCREENED_AT_ONCE)
            valid = np.isfinite(self._readings.select(rows).in_single_precision(raw[:, rows]))
            untrusted[rows] = untrusted_pixels(raw[:, rows], valid)
        return untrusted if untrusted.any() else None

    def _means(self) -> Projections:
        """Single rays hardly count in them, so those are left as they are."""
        rows = self._readings.rows
        earlier = [each for each in self._corrections if not each.view_margin]
        stretches = np.array_split(self.by_angle, min(STRETCHES, len(self.by_angle)))
        means = np.zeros((len(stretches), *self._readings.frames.shape[1:]), np.float32)

        def average(place: int) -> None:
            views = stretches[place]
            for part in self._parts(views, earlier):
                means[place] += self._corrected(views[part], earlier, rows).values.sum(axis=0) / len(views)

        for_each(average, range(len(stretches)))
        return Projections.unweighted(means, rows)

    def _parts(self, views: Array, corrections: Sequence[Remedy]) -> list[slice]:
        _, rows, bins = self._readings.frames.shape
        step, _ = _views_a_part(rows * bins, corrections)
        return [slice(first, min(first + step, len(views))) for first in range(0, len(views), step)]

    def _with_neighbours(self, views: Array, margin: int, corrections: Sequence[Remedy]) -> Array:
        """In order of angle."""
        ranks = self._ranks[views][:, None] + np.arange(-margin, margin + 1)
        needed = self.by_angle[np.clip(ranks, 0, len(self.by_angle) - 1)].ravel()
        for correction in reversed(corrections):
            needed = correction.views_read(needed)
        return self.by_angle[np.unique(self._ranks[needed])]

    def _recorded(self, views: Array) -> tuple[Array, Array, Array]:
        """The frames, their line integrals, and where those are valid."""
        raw = self._read(views)
        values = self._readings.in_single_precision(raw)
        valid = np.isfinite(values)
        if self._untrusted is not None:
            valid &= ~self._untrusted
        return raw, values, valid

    def _corrected(
        self, views: Array, corrections: Sequence[Remedy], rows: Sequence[int], on_raw: RawWatcher | None = None
    ) -> Projections:
        read = self._with_neighbours(views, sum(each.view_margin for each in corrections), corrections)
        raw, values, valid = self._recorded(read)
        if not valid.any(axis=(1, 2)).all():  # a frame is lost
            read = self._with_neighbours(views, _TO_BRIDGE_A_VIEW, corrections)
            raw, values, valid = self._recorded(read)
        own: slice | Array = np.searchsorted(self._ranks[read], self._ranks[views])
        if np.array_equal(read, views):
            own = slice(None)
        if on_raw:
            on_raw(views, raw[own])
        del raw

        if valid.all():
            valid = np.broadcast_to(True, valid.shape)
        else:
            bridged(values, valid)
            with self._lock:
                self.bad_rays += np.count_nonzero(~valid[own], axis=(0, 2))
        recorded = Projections(values, valid, self._readings.rows, self._readings.fields, read)
        corrected = correct(recorded, corrections, rows)
        if len(corrected.rows) > len(rows):
            corrected = corrected.select([corrected.rows.index(row) for row in rows])
        return Projections(corrected.values[own], corrected.weights[own], corrected.rows, views=views)

    def each_part(self, views: Array, consume: Consumer, on_raw: RawWatcher | None = None) -> None:
        """Several threads call ``consume`` and ``on_raw``."""

        def work(part: slice) -> None:
            consume(part, self._corrected(views[part], self._corrections, self._rows, on_raw))

        for_each(work, self._parts(views, self._corrections))

    def gathered(self, on_raw: RawWatcher | None = None, views: Array | None = None) -> Projections:
        """In every view, or in these rising ones. ``on_raw`` is shown all."""
        wanted = np.arange(len(self.by_angle)) if views is None else views
        shape = len(wanted), len(self._rows), self._readings.frames.shape[2]
        values = np.empty(shape, np.float32)
        valid = np.ones(shape, bool)

        def keep(_: slice, part: Projections) -> None:
            places = np.searchsorted(wanted, np.asarray(part.views))
            values[places] = part.values
            if part.is_weighted:
                valid[places] = part.weights

        is_wanted = np.isin(self.by_angle, wanted)
        self.each_part(self.by_angle[is_wanted], keep, on_raw)
        if on_raw and not is_wanted.all():
            others = self.by_angle[~is_wanted]
            for_each(lambda part: on_raw(others[part], self._read(others[part])), self._parts(others, []))
        return Projections.unweighted(values, self._rows) if valid.all() else Projections(values, valid, self._rows)


def corrected_rows(
    readings: Readings,
    rows: Sequence[int],
    corrections: Sequence[Remedy],
    screen: bool,
    angles_deg: Array,
    skip_damaged: bool = True,
    on_raw: RawWatcher | None = None,
    views: Array | None = None,
) -> tuple[Projections, Array]:
    """The ``rows`` in the ``views``, and how many bad rays each had. ``readings`` hold them and their margins."""
    if not readings.frames.come_by_view:
        readings = readings.loaded(skip_damaged)
    stream = ViewStream(readings, rows, corrections, screen, angles_deg, skip_damaged)
    projections = correct(stream.gathered(on_raw, views), [each for each in corrections if each.only_weighs])
    return projections, stream.bad_rays[[readings.rows.index(row) for row in rows]]
