"""The true image on a reconstruction's grid, and the distance to it."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.opening import read_image
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.grid import Grid
from ctrecon.model.simulation import Simulation
from ctrecon.reading.scan import Scan
from ctrecon.simulate.images import fit_image
from ctrecon.simulate.phantoms import SOLID_NAME, Phantom, load_phantom, phantom_names
from ctrecon.simulate.solids import Solid, load_solid

SIMULATED = "simulated"


def _simulated_image(simulation: Simulation | None, grid: Grid, radius: float) -> Array | None:
    if simulation is None:
        return None
    if simulation.ellipses is not None:
        return Phantom(SIMULATED, simulation.ellipses).on_grid(grid, radius)
    spans_the_field = np.isclose(grid.half_width, radius)
    if simulation.image and Path(simulation.image).is_file() and spans_the_field:
        return fit_image(read_image(simulation.image, "the simulated image"), grid.size)
    return None


def _solid(scan: Scan, name: str) -> Solid | None:
    if name == SIMULATED:
        ellipsoids = scan.simulation.ellipsoids if scan.simulation else None
        return None if ellipsoids is None else Solid(ellipsoids)
    is_meant = name == SOLID_NAME or (name in phantom_names() and scan.geometry.rows > 1)
    return load_solid(name) if is_meant else None


def truth_image(scan: Scan, grid: Grid, truth: str | Path | ArrayLike) -> Array | None:
    """``truth`` is an image, its file, a phantom's name, or `SIMULATED` for whatever the scan's sidecar knows."""
    radius = scan.geometry.grid().half_width
    solid = _solid(scan, truth) if isinstance(truth, str) else None
    if solid:
        spacing = scan.slice_spacing
        return solid.slice(grid, radius, (scan.slices[0] - scan.center_row) * spacing, spacing)
    if isinstance(truth, str) and truth == SIMULATED:
        return _simulated_image(scan.simulation, grid, radius)
    if isinstance(truth, str) and truth in phantom_names():
        return load_phantom(truth).on_grid(grid, radius)
    image = read_image(truth, "the truth")
    if image.shape != grid.image_shape:
        raise refusal(
            "the truth has shape {} but the image {}; make them agree with {size}", image.shape, grid.image_shape
        )
    return image


def relative_error(image: Array, truth: Array) -> float:
    return float(np.linalg.norm(image - truth) / (np.linalg.norm(truth) or 1.0))


def quality(image: Array, truth: Array) -> dict[str, float]:
    """The relative error, and PSNR and SSIM on the truth's range."""
    from skimage.metrics import structural_similarity

    span = float(np.ptp(truth)) or 1.0
    image = image.astype(np.float64) / span
    truth = truth / span
    window = min(7, len(truth) - 1 + len(truth) % 2)
    return {
        "error": relative_error(image, truth),
        "psnr": float(-10 * np.log10(max(float(np.mean((image - truth) ** 2)), 1e-30))),
        "ssim": float(structural_similarity(truth, image, data_range=1.0, win_size=window)) if window > 1 else 0.0,
    }
