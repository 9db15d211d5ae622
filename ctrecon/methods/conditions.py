"""What a block is solved under, whichever method solves it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.estimates.noise_spectrum import WHITE, NoiseSpectrum
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is known of the object."""

    nonnegative: bool = False
    upper_bound: float | None = None  # an attenuation
    support: str | None = None  # "disc" or "auto"
    mask: Array | None = None  # the user's support, on the grid that is solved for
    two_level: bool = False  # it is made of one material and air


@dataclass(frozen=True, eq=False)
class Conditions:
    geometry: Geometry
    grid: Grid  # the one that is solved for, margin included
    projector: str  # the name of a model
    deviation: float  # of one ray's noise
    given_noise: float | None = None  # relative to a slice's norm; it overrules the deviation
    truncated: bool = False  # the object is wider than the detector
    knowledge: Knowledge = Knowledge()
    precision: type[np.floating] = np.float32
    misfit_is_expected: bool = False  # its cause has been named
    coupling: Coupling = Coupling.NONE
    slice_spacing: float = 1.0  # in pixels
    kept: slice = field(default_factory=lambda: slice(None))  # the part of the flat volume that is no margin
    start: Array | None = None  # the caller's first iterate, on the grid; NaN where it has none
    region: Region | None = None  # of the grid, if no more of it is wanted
    measures_the_misfit: bool = True  # also where that takes as long as the image
    spectrum: NoiseSpectrum = WHITE  # of a ray's noise, along the detector
    holder_margin: int = 0  # the pixels along each side of the grid that only a holder reaches
    view_by_view: bool = False  # the paper's iteration can magnify rounding, so its sums keep their order

    @property
    def is_coupled(self) -> bool:
        return self.coupling is not Coupling.NONE

    def with_views(self, chosen: Array) -> "Conditions":
        return replace(self, geometry=self.geometry.with_views(chosen))
