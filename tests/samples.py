"""Scans for tests. The phantom has no symmetry, so a mirrored or turned image cannot pass."""

import h5py
import numpy as np
from scipy.ndimage import gaussian_filter

import ctrecon
from cases import Case
from ctrecon.model.messages import as_flags

LOPSIDED = ctrecon.Phantom(
    "lopsided",
    np.array(
        [
            [1.0, 0.62, 0.5, 0.05, -0.04, 25],
            [0.8, 0.18, 0.1, 0.3, 0.15, -30],
            [-0.7, 0.1, 0.2, -0.25, -0.1, 10],
            [1.5, 0.06, 0.06, 0.0, -0.33, 0],
        ]
    ),
)


def parallel(views=60, bins=80, arc=180, **options):
    return ctrecon.ParallelBeam(ctrecon.even_angles(views, arc), bins, **options)


def fan(views=90, bins=80, arc=360, **options):
    return ctrecon.FanBeam(ctrecon.even_angles(views, arc), bins, 2 * bins, 4 * bins, bin_width=2, **options)


def sinogram(geometry=None, noise=0.005, phantom=LOPSIDED, radius=None, seed=0):
    return ctrecon.add_noise(phantom.sinogram(geometry or parallel(), radius), noise, seed=seed)


def stack(slices=6, geometry=None):
    """``(views, slices, bins)`` of an object that narrows from slice to slice."""
    geometry = geometry or parallel(40, 72)
    radii = np.linspace(0.5, 0.35, slices) * geometry.bins
    return np.stack([sinogram(geometry, 0.01, radius=r, seed=k) for k, r in enumerate(radii)], axis=1).astype(
        np.float32
    )


def counts(line_integrals, flat=30000.0, dark=100.0, scale=0.02):
    return dark + (flat - dark) * np.exp(-scale * line_integrals)


def write_exchange(path, line_integrals, angles=None, **storage):
    frame = (2, *line_integrals.shape[1:])
    with h5py.File(path, "w") as file:
        file.create_dataset("exchange/data", data=counts(line_integrals), **storage)
        file["exchange/data_white"], file["exchange/data_dark"] = np.full(frame, 30000.0), np.full(frame, 100.0)
        if angles is not None:
            file["exchange/theta"] = angles


def mentions(lines, *words):
    """An option may be spelt as the command line or as Python has it."""
    return any(all(word in line or word in as_flags(line) for word in words) for line in lines)


def textured(geometry=None):
    geometry = geometry or parallel(90, 96)
    grain = gaussian_filter(np.random.default_rng(0).standard_normal((192, 192)), 4)
    fine = (1 + 4 * grain) * gaussian_filter(1.0 * (np.hypot(*np.ogrid[-96:96, -96:96]) < 80), 1.5)
    values = ctrecon.add_noise(ctrecon.project_image(fine, geometry), 0.01)
    return Case(values, geometry, fine.reshape(96, 2, 96, 2).mean(axis=(1, 3)))
