"""How far a slab reaches if its slices are solved together: the rows that see them, and the slices that those cross."""

from dataclasses import dataclass

from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid

_CONTEXT = 4  # slices on either side, over which a prior and the rays' own blur are felt
_STACK_SLAB = 32  # rows

Ends = tuple[bool, bool]  # at the first row, and at the last

_NEITHER = False, False
_BOTH = True, True


@dataclass(frozen=True)
class ConeReach:
    cone: ConeBeam
    grid: Grid  # the one that is solved for; the object lies within its disc

    def _clipped(self, indices: range, ends: Ends) -> range:
        below, above = ends
        start = max(indices.start, 0) if below else indices.start
        stop = min(indices.stop, self.cone.rows) if above else indices.stop
        return range(start, stop)

    def continued_rows(self, slices: range, air_ends: Ends = _NEITHER) -> range:
        """With those beyond the detector, which it would take to see the slices in every view."""
        first, last = sorted((slices[0], slices[-1]))
        with_context = self._clipped(range(first - _CONTEXT, last + _CONTEXT + 1), _BOTH)
        return self._clipped(self.cone.rows_seeing(with_context, self.grid.half_width), air_ends)

    def rows(self, slices: range) -> range:
        return self.continued_rows(slices, _BOTH)

    def slices(self, rows: range, air_ends: Ends = _NEITHER) -> range:
        """Some lie beyond the detector's, at each end where the object may be longer than the cone."""
        return self._clipped(self.cone.slices_crossed(rows, self.grid.half_width), air_ends)

    def tallest(self, slices: range, workers: int) -> int:
        """As few slabs as may be, since each solves a wide margin anew."""
        return -(-len(slices) // workers)

    def useful_workers(self, slices: range) -> int:
        return 1


@dataclass(frozen=True)
class StackReach:
    count: int  # of the detector's rows

    def rows(self, slices: range) -> range:
        first, last = sorted((slices[0], slices[-1]))
        return range(max(first - _CONTEXT, 0), min(last + _CONTEXT + 1, self.count))

    continued_rows = rows

    def slices(self, rows: range) -> range:
        return rows

    def tallest(self, slices: range, workers: int) -> int:
        """It does not depend on the workers, and so neither does the volume."""
        step = abs(slices.step)
        if step > 2 * _CONTEXT:  # no context is shared
            return 1
        slabs = -(-len(slices) * step // _STACK_SLAB)
        return -(-len(slices) // slabs)

    def useful_workers(self, slices: range) -> int:
        return -(-len(slices) // self.tallest(slices, 1))
