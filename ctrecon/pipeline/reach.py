"""How far a block reaches: the rows that see its slices, and the slices that those rows cross."""

from dataclasses import dataclass
from typing import NamedTuple

from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry

_CONTEXT = 4  # slices on either side, over which a prior and the rays' own blur are felt
_STACK_SLAB = 32  # rows

Ends = tuple[bool, bool]  # at the first row, and at the last
_NEITHER = False, False
_BOTH = True, True


class Extent(NamedTuple):
    """What is in memory when some slices are solved together."""

    slices: range
    rows: range
    views: Array | None = None  # None for all


@dataclass(frozen=True)
class Reach:
    geometry: Geometry
    radius: float  # the object lies within it
    count: int  # of the detector's rows
    coupling: Coupling
    halo: int = 0  # further slices on either side, which are made in full

    def _clipped(self, indices: range, ends: Ends) -> range:
        below, above = ends
        start = max(indices.start, 0) if below else indices.start
        stop = min(indices.stop, self.count) if above else indices.stop
        return range(start, stop)

    def continued_rows(self, slices: range, air_ends: Ends = _NEITHER) -> range:
        """With those beyond the detector, which it would take to see the slices in every view."""
        if self.coupling is Coupling.NONE:
            return slices
        first, last = sorted((slices[0], slices[-1]))
        with_context = self._clipped(range(first - _CONTEXT - self.halo, last + _CONTEXT + self.halo + 1), _BOTH)
        return self._clipped(self.geometry.rows_seeing(with_context, self.radius), air_ends)

    def rows(self, slices: range) -> range:
        return self.continued_rows(slices, _BOTH)

    def with_halo(self, slices: range) -> range:
        """From the lowest to the highest, and on."""
        first, last = sorted((slices[0], slices[-1]))
        return self._clipped(range(first - self.halo, last + self.halo + 1), _BOTH)

    def slices(self, rows: range, air_ends: Ends = _NEITHER) -> range:
        """Some lie beyond the detector's, at each end where the object may be longer than a cone."""
        return self._clipped(self.geometry.slices_crossed(rows, self.radius), air_ends)

    def extent(self, slices: range, continues_rows: bool, air_ends: Ends = _NEITHER) -> Extent:
        rows = self.continued_rows(slices, air_ends) if continues_rows else self.rows(slices)
        return Extent(self.slices(rows, air_ends), rows)

    def tallest(self, slices: range, workers: int) -> int:
        """Of coupled slabs. In a stack it does not depend on the workers, and so neither does the volume."""
        if self.coupling is Coupling.RAYS:  # as few as may be, since each solves a wide margin anew
            return -(-len(slices) // workers)
        step = abs(slices.step)
        if step > 2 * _CONTEXT:  # no context is shared
            return 1
        slabs = -(-len(slices) * step // _STACK_SLAB)
        return -(-len(slices) // slabs)

    def useful_workers(self, slices: range) -> int:
        return len(slices) if self.coupling is Coupling.NONE else -(-len(slices) // self.tallest(slices, 1))


@dataclass(frozen=True)
class OrbitReach(Reach):
    """Off the circle the slices are not counted by the rows, and only some views may see them."""

    height: int = 1  # of the whole volume
    holds_the_object: bool = False
    needs_no_margin: bool = False  # each slice is made alone, as by FBP

    def _with_context(self, slices: range) -> range:
        first, last = sorted((slices[0], slices[-1]))
        return range(max(first - _CONTEXT, 0), min(last + _CONTEXT + 1, self.height))

    def continued_rows(self, slices: range, air_ends: Ends = _NEITHER) -> range:
        return self.geometry.rows_seeing(self._with_context(slices), self.radius)

    def with_halo(self, slices: range) -> range:
        first, last = sorted((slices[0], slices[-1]))
        return range(first, last + 1)

    def _crossed(self, geometry: Geometry, rows: range) -> range:
        crossed = geometry.slices_crossed(rows, self.radius)
        return range(max(crossed.start, 0), min(crossed.stop, self.height)) if self.holds_the_object else crossed

    def slices(self, rows: range, air_ends: Ends = _NEITHER) -> range:
        return self._crossed(self.geometry, rows)

    def extent(self, slices: range, continues_rows: bool, air_ends: Ends = _NEITHER) -> Extent:
        rows = self.rows(slices)
        views = self.geometry.views_seeing(self._with_context(slices), self.radius)
        crossed = self._crossed(self.geometry if views is None else self.geometry.with_views(views), rows)
        wanted = self.with_halo(slices)
        if self.needs_no_margin:
            return Extent(wanted, rows, views)
        return Extent(range(min(crossed.start, wanted.start), max(crossed.stop, wanted.stop)), rows, views)
