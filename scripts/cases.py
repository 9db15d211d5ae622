"""Simulated scans whose data come from a finer object than the reconstruction's grid can hold."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import skimage.data
from PIL import Image
from skimage.transform import resize

import ctrecon
from common import data_folder
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.simulate.solids import Solid

_INSIDE = np.hypot(*np.ogrid[-255.5:256, -255.5:256]) < 254


@dataclass(frozen=True)
class Case:
    sinogram: Array
    geometry: Geometry
    truth: Array


def abdomen() -> Array:
    """Attenuation relative to water, within the field of view."""
    units = np.load(data_folder() / "abdomen" / "abdomen_ct_HU.npy")
    return np.maximum(units / 1000 + 1, 0) * _INSIDE


def walnut() -> Array:
    """The published reconstruction from 1200 views."""
    picture = Image.open(data_folder() / "walnut" / "walnut.png").convert("F").resize((512, 512), Image.Resampling.BOX)
    return np.asarray(picture, float) / np.max(picture) * _INSIDE


def photograph(name: str) -> Array:
    """One of those that come with scikit-image."""
    picture = getattr(skimage.data, name)()
    side = min(picture.shape)
    square = resize(picture[:side, :side].astype(float), (512, 512))
    return square / square.max() * _INSIDE


PHOTOGRAPHS = "camera", "coins", "gravel"
SLICES = {"abdomen": abdomen, "walnut": walnut} | {name: partial(photograph, name) for name in PHOTOGRAPHS}
FITTED_ON = "shepp-logan", "sparse", "low-contrast", "abdomen", "camera"
OTHERS = "fine-detail", "walnut", "coins", "gravel"


def simulate(name: str, views: int, noise: float, size: int = 256, seed: int = 0) -> Case:
    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(views), size)
    if name in SLICES:
        fine = SLICES[name]()
        clean, factor = ctrecon.project_image(fine, geometry), len(fine) // size
        truth = fine.reshape(size, factor, size, factor).mean(axis=(1, 3))
    else:
        phantom = ctrecon.load_phantom(name)
        clean, truth = phantom.sinogram(geometry), phantom.image(size)
    return Case(ctrecon.add_noise(clean, noise, seed=seed), geometry, truth)


def simulate_stack(solid: Solid, geometry: Geometry, rows: range, noise: float) -> Case:
    """Some rows of a solid, which spans as many rows as the detector has bins."""
    size = geometry.bins
    cuts = [solid.cut((row - (size - 1) / 2) / (size / 2)) for row in rows]
    clean = np.stack([cut.sinogram(geometry) for cut in cuts], axis=1)
    return Case(ctrecon.add_noise(clean, noise), geometry, np.stack([cut.image(size) for cut in cuts]))
