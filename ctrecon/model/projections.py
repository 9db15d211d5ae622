"""Line integrals in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields

_SAMPLED_ROWS = 8


@dataclass(frozen=True, eq=False)
class Projections:
    """Some rows of the detector, as a rule in every view. Both arrays are ``(views, rows, bins)``.

    The values are finite: a bad ray holds a bridge between its neighbours, and has weight 0.
    """

    values: Array
    weights: Array
    rows: Sequence[int]  # their indices on the detector
    fields: Fields = Fields()  # of these rows
    views: Array | None = None  # their indices in the scan, if these are only some of them

    @classmethod
    def unweighted(cls, values: Array, rows: Sequence[int]) -> "Projections":
        return cls(values, np.broadcast_to(True, values.shape), rows)

    @cached_property
    def is_weighted(self) -> bool:
        """Whether some rays count more than others."""
        is_one_number = not any(self.weights.strides)
        return not ((self.weights[:1, :1, :1] if is_one_number else self.weights) == 1).all()

    @property
    def valid(self) -> Array | None:
        """None if every ray is."""
        return self.weights > 0 if self.is_weighted else None

    @property
    def ray_count(self) -> int:
        """Of the rays that have weight."""
        return int(np.count_nonzero(self.weights)) if self.is_weighted else self.values.size

    @property
    def weighted_values(self) -> Array:
        """Scaled so that every ray has the same noise."""
        return self.values * np.sqrt(self.weights, dtype=self.values.dtype) if self.is_weighted else self.values

    def select(self, places: Sequence[int]) -> "Projections":
        """A copy of some rows."""
        chosen = list(places)
        rows = [self.rows[place] for place in chosen]
        fields = self.fields.mapped(lambda frame: frame[chosen])
        values = self.values.take(chosen, 1)
        weights = self.weights.take(chosen, 1) if any(self.weights.strides) else self.weights[:, : len(chosen)]
        return Projections(values, weights, rows, fields, self.views)

    def part(self, places: slice) -> "Projections":
        """Some rows, in the same memory and without their fields."""
        return Projections(self.values[:, places], self.weights[:, places], self.rows[places])

    def row(self, index: int) -> "Projections":
        place = self.rows.index(index)
        return self.part(slice(place, place + 1))

    def few_rows(self) -> "Projections":
        """Enough to measure the noise by."""
        step = -(-len(self.rows) // _SAMPLED_ROWS)
        return self if step == 1 else self.part(slice(step // 2, None, step))

    def with_views(self, chosen: Array) -> "Projections":
        if not self.is_weighted:
            return Projections.unweighted(self.values[chosen], self.rows)
        return Projections(self.values[chosen], self.weights[chosen], self.rows)

    def usable(self) -> "Projections":
        """Without the rows in which no ray has weight, unless that is all of them."""
        places = np.flatnonzero(self.weights.any(axis=(0, 2))).tolist()
        return self.select(places) if 0 < len(places) < len(self.rows) else self

    def for_each_view(self, numbers: Sequence[float]) -> Array:
        """Of one number for each view of the scan, those for the views that are here."""
        return np.asarray(numbers) if self.views is None else np.array([numbers[view] for view in self.views])

    def less(self, offsets: ArrayLike) -> "Projections":
        """In the values' own precision."""
        return replace(self, values=self.values - np.asarray(offsets, self.values.dtype))


def sinograms_of(rays: Array) -> Iterator[Array]:
    """Each row's ``(views, bins)``, in the same memory."""
    return iter(rays.swapaxes(0, 1))


def end_to_end(rays: Array) -> Array:
    """The rows' sinograms as one, for the measures that take two dimensions."""
    return rays.swapaxes(0, 1).reshape(-1, rays.shape[2])


Receiver = Callable[[slice, Array], None]  # takes some frames, with their places among the views that were asked for
