"""What the methods do to solids: python scripts/benchmark_solids.py [pores] [hatching] [blurred_noise]"""

from contextlib import nullcontext
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy.ndimage import binary_erosion, gaussian_filter, gaussian_filter1d

import ctrecon
from cases import simulate
from common import data_folder, error, run_parts, table
from ctrecon.model.arrays import Array

SIZE = 256
DIAMETERS = 1.5, 3, 8  # pixels
METHODS = "fbp", "sesop", "tv", "patches", "onepass"


def _pores(diameter: float) -> Array:
    """Twelve of one size on a ring, as rows of a phantom's table."""
    place = DIAMETERS.index(diameter)
    turns = np.deg2rad(30 * np.arange(12) + 7 + 10 * place)
    ring = 0.3 + 0.17 * place
    radius = diameter / SIZE
    return np.array([[-1, radius, radius, ring * np.cos(turn), ring * np.sin(turn), 0] for turn in turns])


def pores() -> None:
    """A pore's contrast is the share of its true depth that the image has, over the pixels that it covers."""
    disc = ctrecon.Phantom("porous disc", np.vstack([[1, 0.8, 0.8, 0, 0, 0], *map(_pores, DIAMETERS)]))
    solid = binary_erosion(disc.image(SIZE) > 0.999, iterations=4)
    depths = [-ctrecon.Phantom("pores", _pores(diameter)).image(SIZE, 8) for diameter in DIAMETERS]

    def row(views: int, method: str) -> tuple[object, ...]:
        geometry = ctrecon.ParallelBeam(ctrecon.even_angles(views), SIZE)
        sinogram = ctrecon.add_photon_noise(disc.sinogram(geometry), 50_000)
        image = ctrecon.reconstruct(sinogram, geometry, method=method).image
        value = float(image[solid].mean())
        contrasts = (f"{np.vdot(value - image, depth) / np.vdot(depth, depth):z.2f}" for depth in depths)
        return views, f"`{method}`", value, f"{image[solid].std():.4f}", *contrasts

    header = "views", "method", "solid's value", "its noise", *(f"pore of {each:g}" for each in DIAMETERS)
    table(header, (row(*each) for each in product((400, 60), METHODS)))


def hatching() -> None:
    """The finest detail within the solid, over its value; and the distance to onepass's image from all views."""
    scans = {"tooth/tooth.h5": "::6", "helsinki/htc2022_ta_full.mat": "0:720:23"}

    def row(name: str, is_widened: bool) -> tuple[object, ...]:
        full = ctrecon.reconstruct(data_folder() / name, slices=0, method="onepass").image
        solid = binary_erosion(full > 0.4 * np.quantile(full, 0.999), iterations=6)
        with nullcontext() if is_widened else patch("ctrecon.methods.basis_width._against_hatching", return_value=0):
            image = ctrecon.reconstruct(data_folder() / name, slices=0, views=scans[name]).image
        fine = (image - gaussian_filter(image, 1.0))[solid].std() / image[solid].mean()
        return name, "noise and views" if is_widened else "noise alone", f"{fine:.4f}", error(image, full)

    table(("scan", "basis set by", "hatching", "distance"), (row(*each) for each in product(scans, (False, True))))


def blurred_noise() -> None:
    """The abdomen from 180 views, with signal and noise blurred alike."""
    case = simulate("abdomen", 180, 0)

    def row(level: float, blur: float) -> tuple[object, ...]:
        noise = gaussian_filter1d(np.random.default_rng(0).standard_normal(case.sinogram.shape), blur)
        noise *= level * np.linalg.norm(case.sinogram) / np.linalg.norm(noise)
        sinogram, truth = gaussian_filter1d(case.sinogram, blur) + noise, gaussian_filter(case.truth, blur)
        result = ctrecon.reconstruct(sinogram, case.geometry, truth=truth)
        with patch("ctrecon.estimates.noise.find_blurred_noise", return_value=None):
            white = ctrecon.reconstruct(sinogram, case.geometry, truth=truth)
        return f"{level:.0%}", f"{blur:g}", f"{result.noise:.1%}", result.error, f"{white.noise:.1%}", white.error

    header = "noise", "blur in bins", "stated", "error", "stated if taken as white", "error then"
    table(header, (row(*each) for each in product((0.01, 0.04, 0.1), (0.7, 1.3))))


if __name__ == "__main__":
    run_parts({"pores": pores, "hatching": hatching, "blurred_noise": blurred_noise})
