"""How FBP blurs an image. In a cone it interpolates between the rows too, but hardly near the axis or the mid-plane."""

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Region
from ctrecon.solvers.image_tv import Spectrum

_FULL_VARIANCE = 1 / 6  # of linear interpolation, at a place that is anywhere between two rows
_FULL_SWING = 0.4  # rows: a voxel whose shadow moves so far has it


def fbp_blur(conditions: Conditions, power: float) -> Spectrum:
    """A sinc to that power, of the rays' spacing. Beyond the Nyquist limit it is levelled off."""
    ray_spacing = conditions.geometry.ray_spacing / conditions.grid.pixel_size
    power_along = power if conditions.coupling is Coupling.RAYS else 0
    return lambda along, radial: (
        np.sinc(along) ** power_along * np.sinc(np.minimum(radial * ray_spacing, 0.55)) ** power
    )


def variance_along(geometry: Geometry, height: float, radii: Array) -> Array:
    """Of one interpolation between the rows, so many slices from the central plane and so far from the axis."""
    if not geometry.is_circular:
        return np.full(radii.shape, _FULL_VARIANCE, np.float32)
    swing = np.minimum(abs(height) * radii / geometry.source_radius, _FULL_SWING)
    return np.minimum(2 / np.pi * swing - swing**2 / 2, _FULL_VARIANCE).astype(np.float32)


def blur_evenly(volume: Array, slices: range, conditions: Conditions, region: Region) -> None:
    """In place: add what FDK's blur lacks there, so that blur and noise are the same everywhere."""
    geometry = conditions.geometry
    if geometry.center_row is None or not geometry.is_circular:
        return
    x, y = conditions.grid.coordinates(region)
    below = volume[0].copy()
    for place, index in enumerate(slices):
        height = index - geometry.center_row
        reach = _FULL_SWING * geometry.source_radius / max(abs(height), 1e-9)
        rows = _run_within(y.ravel(), reach)
        columns = _run_within(x.ravel(), reach)
        here = volume[place].copy()
        bend = below[rows, columns] - 2 * here[rows, columns] + volume[min(place + 1, len(volume) - 1), rows, columns]
        lacking = _FULL_VARIANCE - variance_along(geometry, height, np.hypot(x[:, columns], y[rows]))
        volume[place, rows, columns] += lacking / 2 * bend
        below = here


def _run_within(places: Array, reach: float) -> slice:
    near = np.flatnonzero(np.abs(places) <= reach)
    return slice(near[0], near[-1] + 1) if near.size else slice(0, 0)
