"""How far a slab of a cone reaches: the rows that see its slices, and the slices that those rows cross."""

from dataclasses import dataclass

from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid

_CONTEXT = 4  # slices on either side, over which a prior and the rays' own blur are felt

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
