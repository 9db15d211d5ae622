"""A whole simulated scan: of a phantom or an image, with noise."""

from pathlib import Path

import numpy as np

from ctrecon.formats.opening import read_image
from ctrecon.formats.table import TEXT, format_of
from ctrecon.formats.text_tables import read_table
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.simulation import Simulation
from ctrecon.projectors import system_matrix
from ctrecon.runtime.arrays import norm
from ctrecon.simulate.images import project_image
from ctrecon.simulate.noise import Noise, project_onto_range
from ctrecon.simulate.phantoms import COLUMNS, Phantom, load_phantom, phantom_names
from ctrecon.simulate.solids import Solid
from ctrecon.simulate.truth import relative_error


def load_object(source: str) -> Phantom | Array:
    """A phantom by name or from its table, or an image. A narrow text table is meant as ellipses."""
    path = Path(source)
    if source in phantom_names() or not path.is_file():
        return load_phantom(source)
    if format_of(path) is TEXT and read_table(path).values.shape[1] < 2 * len(COLUMNS):
        return load_phantom(source)
    return read_image(path, path.name)


def simulate(
    subject: Phantom | Array, geometry: Geometry, size: int, noise: Noise, consistent: bool
) -> tuple[Array, Simulation]:
    """The sinogram, and what its sidecar should know. ``consistent`` data have an exact solution at ``size``."""
    clean = subject.sinogram(geometry) if isinstance(subject, Phantom) else project_image(subject, geometry)
    if consistent:
        clean = project_onto_range(system_matrix(geometry, size), clean)
    noisy = noise.added_to(clean)
    level = relative_error(noisy, clean)
    ellipses = subject.ellipses if isinstance(subject, Phantom) else None
    return noisy, Simulation(size, float(f"{level:.6g}"), ellipses)


def simulate_cone(subject: Solid, cone: Geometry, size: int, noise: Noise) -> tuple[Array, Simulation]:
    cone.require_source_outside(cone.grid())
    clean = subject.scan(cone)
    noisy = noise.added_to(clean).astype(np.float32)
    level = norm(noisy - clean) / (norm(clean) or 1.0)
    return noisy, Simulation(size, float(f"{level:.6g}"), ellipsoids=subject.ellipsoids)
