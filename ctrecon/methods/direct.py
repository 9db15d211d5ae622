"""The methods that begin from FBP's image and never go back to the rays, so that those can be streamed past."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ctrecon.methods.coarse import smooth_part_of
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.fbp_blur import blur_evenly
from ctrecon.methods.method import Method, Tuning
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Region
from ctrecon.model.messages import Message
from ctrecon.projectors.orbit_weights import has_exact_weights
from ctrecon.projectors.table import rays_cross_slices
from ctrecon.projectors.windows import PLAIN
from ctrecon.solvers.driver import History, Observer, Result
from ctrecon.solvers.stopping import Stop

_HARMLESS_GAP = 5.0  # degrees
_ADDED_NOISE = 0.5


@dataclass(frozen=True, eq=False)
class Halves:
    """Of the images from the even views and from the odd ones."""

    mean: Array
    noise: Array  # half their difference. It is like the noise of the mean, and independent of that

    @classmethod
    def of(cls, even: Array, odd: Array) -> Self:
        return cls((even + odd) / 2, (even - odd) / 2)

    def split(self) -> tuple[Array, Array]:
        """One image with hardly more noise than the mean, and one whose noise is independent of the first's.

        After Pang, Zheng, Quan and Ji, Recorrupted-to-Recorrupted, CVPR 2021.
        """
        return self.mean + _ADDED_NOISE * self.noise, self.mean - self.noise / _ADDED_NOISE


def alternate_views(geometry: Geometry) -> tuple[Array, Array]:
    by_angle = np.argsort(geometry.angles_deg, kind="stable")
    return by_angle[::2], by_angle[1::2] if geometry.views > 1 else by_angle


@dataclass(frozen=True)
class DirectMethod(Method):
    takes_a_start = False
    tuning_steps = 0
    tuning_factor = 1.3
    halo: ClassVar[int] = 0  # the voxels on either side that `refine` reads
    adds_the_smooth_part: ClassVar[bool] = False

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 4, 5

    @property
    def slice_arrays(self) -> float:
        return 6

    @property
    def window(self) -> str:
        return PLAIN

    def tune_on(self, halves: Halves, conditions: Conditions) -> Finding[Tuning]:
        """In place of `tune`."""
        return Finding({})

    def refine(self, volume: Array, conditions: Conditions) -> None:
        """In place."""

    def geometry_doubts(self, geometry: Geometry) -> list[str]:
        """Parker's weights need half a turn and the fan's angle. With a little less, only the rim suffers."""
        arc = covered_arc(geometry.angles_deg)[1] * geometry.views / max(geometry.views - 1, 1)
        if geometry.is_set_off and arc < 360 - _HARMLESS_GAP:
            template = (
                "An offset detector needs a full turn, and {:.0f} degrees are missing. They are interpolated, which "
                "blurs what lies beyond the overlap; {method} does better"
            )
            return [Message(template, 360 - arc, method="tv")]
        if not rays_cross_slices(geometry):
            return []
        if not (geometry.is_circular or has_exact_weights(geometry)):
            return [
                Message(
                    "On this orbit FBP is approximate, and may cause shading and streaks; {method} avoids that",
                    method="tv",
                )
            ]
        fan = 2 * float(np.rad2deg(np.abs(geometry.fan_angles()).max()))
        shortfall = f"FDK needs an arc of {180 + fan:.0f} degrees here, and the views cover {arc:.0f}"
        if arc < 180 + fan / 2:
            raise refusal("{}; use {method}", shortfall, method="tv")
        return (
            [Message("{}, so expect shading near the rim; {method} reduces it", shortfall, method="tv")]
            if arc < 179 + fan
            else []
        )

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        conditions = problem.conditions
        needed = problem.grid.whole if conditions.region is None else conditions.region.widened(self.halo)
        needed = needed.within(problem.grid.whole)
        volume = first_image(problem, needed, self)
        if self.halo:
            self.refine(needed.cut_from(volume, problem.grid.whole), conditions)
            volume *= problem.grid.disc(problem.geometry.field_radius)
        volume /= problem.image_unit
        x = problem.system.constraints.enforce(volume.ravel())
        is_measured = conditions.measures_the_misfit and conditions.region is None
        history = History(np.array([problem.relative_residual(x) if is_measured else np.nan]))
        return Result(x, 0, Stop.DIRECT, history)


def first_image(problem: BlockProblem, region: Region, method: DirectMethod, is_a_trial: bool = False) -> Array:
    """The block's volume in attenuation units. It is right within the ``region``."""
    conditions = problem.conditions
    rays = problem.target.reshape(problem.projector.data_shape)
    volume = problem.projector.fbp(rays, conditions.truncated, method.window, region)
    volume *= problem.image_unit
    within = region.cut_from(volume, problem.grid.whole)
    if method.halo:
        blur_evenly(within, conditions.grid.slices, conditions, region)
    if method.adds_the_smooth_part and not is_a_trial:
        part = smooth_part_of(conditions, problem.projections)
        part.add_to(within, conditions.grid.slices, conditions.grid, region, conditions.geometry.field_radius)
    return volume


@dataclass(frozen=True)
class ForARegion(DirectMethod):
    """The image from which a region's own scan is made."""

    name = "region"
    halo = 6
    adds_the_smooth_part = True

    @property
    def label(self) -> str:
        return self.name
