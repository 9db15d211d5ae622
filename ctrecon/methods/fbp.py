"""Filtered back-projection: the baseline. In a cone it is FDK."""

from dataclasses import dataclass

import numpy as np

from ctrecon.methods.method import Method
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.angles import covered_arc
from ctrecon.model.errors import refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message
from ctrecon.projectors.table import rays_cross_slices
from ctrecon.projectors.windows import PLAIN
from ctrecon.solvers.driver import History, Observer, Result
from ctrecon.solvers.stopping import Stop


@dataclass(frozen=True)
class Fbp(Method):
    name = "fbp"
    takes_a_start = False

    filter: str | None = None

    @property
    def label(self) -> str:
        return "FBP" if self.filter in (None, PLAIN) else f"FBP {self.filter}"

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 3, 7

    def needs_tuning(self, is_coupled: bool) -> bool:
        return False

    def geometry_doubts(self, geometry: Geometry) -> list[str]:
        """Parker's weights need half a turn and the fan's angle. With a little less, only the rim suffers."""
        if not rays_cross_slices(geometry):
            return []
        arc = covered_arc(geometry.angles_deg)[1] * geometry.views / max(geometry.views - 1, 1)
        fan = 2 * float(np.rad2deg(np.abs(geometry.fan_angles()).max()))
        shortfall = f"FDK needs an arc of {180 + fan:.0f} degrees here, and the views cover {arc:.0f}"
        if arc < 180 + fan / 2:
            raise refusal("{}; use {method}", shortfall, method="tv")
        return (
            [Message("{}, so expect shading near the rim; {method} has less", shortfall, method="tv")]
            if arc < 179 + fan
            else []
        )

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        x = problem.fbp(self.filter or PLAIN)
        history = History(np.array([problem.relative_residual(x)]))
        return Result(x, 0, Stop.DIRECT, history)
