"""Line integrals in memory: a slab of detector rows, and the sinogram of one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields

_SAMPLED_ROWS = 8


@dataclass(frozen=True, eq=False)
class Sinogram:
    """Line integrals that are solved for together: one row's ``(views, bins)``, or a cone's ``(views, rows, bins)``.

    ``weights`` is 0 at bad rays, and None if all rays count alike.
    """

    values: Array
    weights: Array | None = None

    @property
    def valid(self) -> Array | None:
        return None if self.weights is None else self.weights > 0

    @property
    def ray_count(self) -> int:
        """Of the rays that have weight."""
        return self.values.size if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def weighted_values(self) -> Array:
        """Scaled so that every ray has the same noise."""
        return self.values if self.weights is None else self.values * np.sqrt(self.weights)

    @property
    def sample(self) -> "Sinogram":
        """In two dimensions, to measure the noise by: of a cone, a few rows end to end."""
        if self.values.ndim == 2:
            return self
        _, rows, bins = self.values.shape
        step = -(-rows // _SAMPLED_ROWS)

        def end_to_end(rays: Array) -> Array:
            return rays[:, step // 2 :: step].swapaxes(0, 1).reshape(-1, bins)

        return Sinogram(end_to_end(self.values), None if self.weights is None else end_to_end(self.weights))

    def with_views(self, chosen: Array) -> "Sinogram":
        weights = None if self.weights is None else self.weights[chosen]
        return Sinogram(self.values[chosen], weights)


@dataclass(frozen=True, eq=False)
class Slab:
    """Some rows of the detector, as a rule in every view. Both arrays are ``(rows, views, bins)``.

    The values are finite: a bad ray holds a bridge between its neighbours, and has weight 0.
    """

    values: Array
    weights: Array
    rows: Sequence[int]  # their indices on the detector
    fields: Fields = Fields()  # of these rows
    views: Array | None = None  # their indices in the scan, if these are only some of them

    def select(self, places: Sequence[int]) -> "Slab":
        chosen = list(places)
        rows = [self.rows[place] for place in chosen]
        fields = self.fields.mapped(lambda frame: frame[chosen])
        return Slab(self.values[chosen], self.weights[chosen], rows, fields, self.views)

    def usable(self) -> "Slab":
        """Without the rows in which no ray has weight, unless that is all of them."""
        places = np.flatnonzero(self.weights.any(axis=(1, 2))).tolist()
        return self.select(places) if 0 < len(places) < len(self.rows) else self

    def for_each_view(self, numbers: Sequence[float]) -> Array:
        """Of one number for each view of the scan, those for the views that are here."""
        return np.asarray(numbers) if self.views is None else np.asarray(numbers)[self.views]

    def sinogram(self, place: int) -> Sinogram:
        weights = self.weights[place]
        all_alike = (weights == 1).all()
        return Sinogram(self.values[place], None if all_alike else weights.astype(np.float64))
