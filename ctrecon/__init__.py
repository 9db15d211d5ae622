"""Iterative CT reconstruction on an ordinary CPU. Each public name is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ctrecon.model.angles import even_angles
    from ctrecon.model.cone_beam import ConeBeam
    from ctrecon.model.errors import InputError, ReconstructionWarning
    from ctrecon.model.fan_beam import FanBeam
    from ctrecon.model.orbits import from_astra
    from ctrecon.model.parallel_beam import ParallelBeam
    from ctrecon.model.vector_beam import VectorBeam
    from ctrecon.pipeline.batches.api import BatchResult, batch
    from ctrecon.pipeline.compare import Comparison, compare
    from ctrecon.pipeline.reconstruct import Reconstruction, reconstruct
    from ctrecon.pipeline.stages import calibrate, preprocess
    from ctrecon.pipeline.volume.api import reconstruct_volume
    from ctrecon.pipeline.volume.result import VolumeResult
    from ctrecon.projectors import projector, system_matrix
    from ctrecon.reading.scan import Scan
    from ctrecon.reading.sources import read
    from ctrecon.simulate.images import project_image
    from ctrecon.simulate.noise import add_noise, add_photon_noise, project_onto_range
    from ctrecon.simulate.phantoms import Phantom, load_phantom
    from ctrecon.solvers.driver import History, Result
    from ctrecon.solvers.linear import landweber, sesop
    from ctrecon.solvers.projections import bregman_projection, metric_projection
    from ctrecon.solvers.spaces import LpSpace
    from ctrecon.solvers.stopping import Stop

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "Comparison",
    "ConeBeam",
    "FanBeam",
    "History",
    "InputError",
    "LpSpace",
    "ParallelBeam",
    "Phantom",
    "Reconstruction",
    "ReconstructionWarning",
    "Result",
    "Scan",
    "Stop",
    "VectorBeam",
    "VolumeResult",
    "add_noise",
    "add_photon_noise",
    "batch",
    "bregman_projection",
    "calibrate",
    "compare",
    "even_angles",
    "from_astra",
    "landweber",
    "load_phantom",
    "metric_projection",
    "preprocess",
    "project_image",
    "project_onto_range",
    "projector",
    "read",
    "reconstruct",
    "reconstruct_volume",
    "sesop",
    "system_matrix",
]

_HOMES = {
    "model.angles": ("even_angles",),
    "model.cone_beam": ("ConeBeam",),
    "model.errors": ("InputError", "ReconstructionWarning"),
    "model.fan_beam": ("FanBeam",),
    "model.orbits": ("from_astra",),
    "model.vector_beam": ("VectorBeam",),
    "model.parallel_beam": ("ParallelBeam",),
    "pipeline.batches.api": ("BatchResult", "batch"),
    "pipeline.compare": ("Comparison", "compare"),
    "pipeline.reconstruct": ("Reconstruction", "reconstruct"),
    "pipeline.stages": ("calibrate", "preprocess"),
    "pipeline.volume.api": ("reconstruct_volume",),
    "pipeline.volume.result": ("VolumeResult",),
    "projectors": ("projector", "system_matrix"),
    "simulate.images": ("project_image",),
    "simulate.noise": ("add_noise", "add_photon_noise", "project_onto_range"),
    "simulate.phantoms": ("Phantom", "load_phantom"),
    "solvers.driver": ("History", "Result"),
    "solvers.linear": ("landweber", "sesop"),
    "solvers.projections": ("bregman_projection", "metric_projection"),
    "solvers.spaces": ("LpSpace",),
    "solvers.stopping": ("Stop",),
    "reading.scan": ("Scan",),
    "reading.sources": ("read",),
}

if not TYPE_CHECKING:  # a checker that saw it would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"ctrecon.{module}"), name)
        raise AttributeError(f"module 'ctrecon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
