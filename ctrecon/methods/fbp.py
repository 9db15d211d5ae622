"""Filtered back-projection: the baseline. In a cone it is FDK."""

from dataclasses import dataclass

import numpy as np

from ctrecon.methods.method import Method
from ctrecon.methods.problem import SliceProblem
from ctrecon.model.angles import covered_arc
from ctrecon.model.errors import InputError
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.windows import PLAIN
from ctrecon.solvers.driver import History, Observer, Result
from ctrecon.solvers.stopping import Stop


@dataclass(frozen=True)
class Fbp(Method):
    name = "fbp"
    is_tuned = False

    filter: str | None = None

    @property
    def label(self) -> str:
        return "FBP" if self.filter in (None, PLAIN) else f"FBP {self.filter}"

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 3, 7

    def geometry_doubts(self, geometry: Geometry) -> list[str]:
        """Parker's weights need half a turn and the fan's angle. With a little less, only the rim suffers."""
        if geometry.is_planar:
            return []
        arc = covered_arc(geometry.angles_deg)[1] * geometry.views / max(geometry.views - 1, 1)
        fan = 2 * float(np.rad2deg(np.abs(geometry.tilts()).max()))
        shortfall = f"FDK needs an arc of {180 + fan:.0f} degrees here, and the views cover {arc:.0f}"
        if arc < 180 + fan / 2:
            raise InputError(f"{shortfall}; use --method tv")
        return [f"{shortfall}, so expect shading near the rim; --method tv has less"] if arc < 179 + fan else []

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        x = problem.inverted(self.filter or PLAIN, by_interpolation=self.legacy)
        history = History(np.array([problem.relative_residual(x)]))
        return Result(x, 0, Stop.DIRECT, history)
