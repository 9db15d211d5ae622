"""Filtered back-projection with the ramp filter and linear interpolation: the baseline."""

import math
from functools import cache, partial

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.beams import make_geometry
from ctrecon.model.errors import refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.symmetry import Symmetry
from ctrecon.projectors.spectrum import ImageSpectrum, period_in_bins
from ctrecon.projectors.windows import WINDOWS
from ctrecon.runtime.fft import fast_length, filter_rows, in_chunks, rfft
from ctrecon.runtime.resampling import interpolated
from ctrecon.runtime.threads import split_range

_MAIN_LOBE = 0.9  # cycles a bin; it ends at 1


def _view_shares(angles_deg: Array, period: float) -> Array:
    """The angle that each view stands for, in radians. Repeated views share, and a missing arc is left empty."""
    directions = np.round(angles_deg % period, 4) % period
    distinct, which, repeats = np.unique(directions, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, append=distinct[0] + period)
    if gaps.size > 2 and gaps.max() > 3 * (second := np.sort(gaps)[-2]):
        gaps[np.argmax(gaps)] = second
    return np.deg2rad((gaps + np.roll(gaps, 1)) / 2 / repeats)[which]


def ray_weights(geometry: Geometry) -> Array:
    """Each ray's share of its line, times the angle that its view stands for.

    A line may be measured twice, by opposite rays. Near the ends of the arc and of the detector the weight passes
    smoothly to the other ray, as with Parker's weights.
    """
    start, arc = covered_arc(geometry.angles_deg)
    step = arc / max(geometry.views - 1, 1)
    if geometry.rays_are_parallel and arc < 180 + 3 * step:
        return _view_shares(geometry.angles_deg, 180)[:, None]
    fan_angles = np.rad2deg(geometry.fan_angles())
    positions = np.arange(geometry.bins)
    ends = geometry.bins - 0.5
    taper = 0.05 * geometry.bins
    if geometry.is_set_off:  # a steep step from one side to the other would leave a ring
        taper = max(taper, 2 * min(geometry.center + 0.5, ends - geometry.center))
    full_turn = arc >= 360 - 4 * step

    def trust(angles: Array, bins: Array) -> Array:
        along = (angles - start + step / 2) % 360
        on_the_arc = 1.0 if full_turn else np.clip(np.minimum(along, arc + step - along) / 20, 0, 1)
        on_the_detector = np.clip(np.minimum(bins + 0.5, ends - bins) / taper, 0, 1)
        return (on_the_arc * on_the_detector) ** 2

    own = trust(geometry.angles_deg[:, None], positions)
    opposite = trust(geometry.angles_deg[:, None] + 180 + 2 * fan_angles, 2 * geometry.center - positions)
    shares = np.divide(own, own + opposite, out=np.ones(np.broadcast(own, opposite).shape), where=own + opposite > 0)
    return _view_shares(geometry.angles_deg, 360)[:, None] * shares * np.cos(geometry.fan_angles())


@cache
def _ramp_gains(length: int, window: str) -> Array:
    """Of the band-limited ramp's samples (Ramachandran and Lakshminarayanan), for unit spacing."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0.25 * (distance == 0))
    return np.fft.rfft(taps).real * WINDOWS[window](np.fft.rfftfreq(length))


def filter_margin(geometry: Geometry, truncated: bool) -> int:
    """The bins beyond each end of the detector over which the filtered views go on."""
    return geometry.bins // 2 if truncated else int(abs(2 * geometry.center - geometry.bins + 1)) + 2


def ramp_filtered(weighted: Array, geometry: Geometry, truncated: bool, window: str) -> Array:
    """Detector rows, with their margins. The ends of ``truncated`` ones fade out instead of dropping to 0."""
    margin = filter_margin(geometry, truncated)
    rows = np.pad(weighted, ((0, 0), (margin, margin)), mode="edge" if truncated else "constant")
    fade = np.sin(np.linspace(0, np.pi / 2, margin)) ** 2
    rows *= np.concatenate([fade, np.ones(geometry.bins), fade[::-1]]).astype(rows.dtype)
    length = fast_length(2 * rows.shape[1])
    rows = np.ascontiguousarray(rows / geometry.ray_spacing, np.float32)
    return filter_rows(rows, length, _ramp_gains(length, window))


def _smeared(filtered: Array, geometry: Geometry, grid: Grid) -> Array:
    """By linear interpolation in each view."""
    from ctrecon.projectors.smear import smear

    angles = np.deg2rad(geometry.angles_deg)
    place = grid.coordinates()[0][0] / geometry.ray_spacing
    closeness = geometry.ray_spacing / geometry.source_radius
    image = np.zeros(grid.image_shape, np.float32)
    trig = np.stack([np.cos(angles), np.sin(angles)])
    split_range(smear, grid.size, filtered, trig, place, geometry.center, closeness, image)
    return image


def _by_fourier_slices(filtered: Array, geometry: Geometry, grid: Grid) -> Array:
    """For parallel rays, and many times quicker. It has the main lobe of linear interpolation's spectrum."""
    pixel = grid.pixel_size / geometry.bin_width
    length = period_in_bins(geometry, grid)
    cycles = (np.arange(int(_MAIN_LOBE * length)) / length).astype(np.float32)
    angles = np.deg2rad(geometry.angles_deg).astype(np.float32)[:, None]
    down = -np.sin(angles) * pixel * cycles
    across = np.cos(angles) * pixel * cycles
    spectrum = ImageSpectrum(grid.size, down.ravel(), across.ravel())
    signs = spectrum.signs.reshape(across.shape)
    gains = np.sinc(cycles) ** 2 / length**0.5 * np.exp(2j * np.pi * np.arange(cycles.size) / length * geometry.center)
    gains[0] /= 2  # the spreading counts every frequency twice
    offset = np.float32(2 * np.pi * (grid.size // 2 - grid.axis_index))
    samples = np.empty(across.shape, np.complex64)

    def from_views(views: slice) -> None:
        own = rfft(filtered[views], length)
        spectra = samples[views]
        spectra[:, : own.shape[1]] = own
        aliases = spectra[:, own.shape[1] :]
        np.conjugate(own[:, -2 : -2 - aliases.shape[1] : -1], out=aliases)
        spectra *= gains.astype(np.complex64)
        if offset:
            turns = (across[views] + down[views]) * offset
            spectra *= np.cos(turns) + 1j * np.sin(turns)
        spectra.imag *= signs[views]

    in_chunks(from_views, len(filtered), length)
    return spectrum.spread(samples.ravel())


def _rebinned(sinogram: Array, geometry: Geometry) -> tuple[Array, Geometry]:
    """From a curved or uneven detector to a flat one with the same field."""
    positions = geometry.offsets()
    lengths = {"bin_width": geometry.bin_width}
    if not geometry.rays_are_parallel:
        distance = geometry.source_radius * geometry.magnification
        positions = -distance * np.tan(geometry.fan_angles())
        lengths |= {"source_distance": geometry.source_radius, "detector_distance": distance}
    if Symmetry.FOCUSED not in geometry.symmetry() or not (np.diff(positions) > 0).all():
        raise refusal("FBP needs rays from one source, in the order of their bins; use {method} or tv", method="sesop")
    positions = positions / geometry.bin_width
    steps = np.arange(math.ceil(positions[0]), math.floor(positions[-1]) + 1)
    flat = make_geometry(geometry.angles_deg, steps.size, lengths).changed(center=-steps[0])
    places = np.interp(steps, positions, np.arange(geometry.bins))
    return interpolated(partial(sinogram.take, axis=1), places, geometry.bins), flat


def filtered_back_projection(
    sinogram: Array, geometry: Geometry, grid: Grid, truncated: bool, window: str, by_slices: bool
) -> Array:
    """The image, zero outside the field of view."""
    if Symmetry.FLAT not in geometry.symmetry():
        sinogram, geometry = _rebinned(sinogram, geometry)
    filtered = ramp_filtered(sinogram * ray_weights(geometry), geometry, truncated, window)
    margin = filter_margin(geometry, truncated)
    widened = geometry.changed(bins=geometry.bins + 2 * margin, center=geometry.center + margin)
    back_project = _by_fourier_slices if by_slices and geometry.rays_are_parallel else _smeared
    return back_project(filtered, widened, grid) * grid.disc(geometry.field_radius)
