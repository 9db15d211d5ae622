"""The paper's iteration unchanged: double precision, ray-pixel lengths and the discrepancy stop."""

from dataclasses import dataclass

import numpy as np

from ctrecon.methods.lp import Landweber, Lp
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.messages import Message
from ctrecon.solvers.driver import Observer, Result
from ctrecon.solvers.linear import sesop
from ctrecon.solvers.stopping import Stop


@dataclass(frozen=True)
class Classic(Lp):
    classic = True
    serves_a_region = False
    widens_by_default = False
    usual_projector = "lengths"
    precision = np.float64
    usual_tau = 3.0

    @property
    def title(self) -> str:
        return f"classic {super().title}"

    def needs_tuning(self, is_coupled: bool) -> bool:
        return False

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        system = problem.system
        return sesop(
            system,
            system.data,
            self.p,
            space=self.search.kind,
            directions=self.search.directions,
            max_iterations=self.max_iterations,
            power=2.0,
            x0=None if problem.conditions.start is None else problem.started(system.zeros()),
            noise=problem.relative_noise,
            tau=self.discrepancy_factor,
            nonnegative=system.constraints.nonnegative,
            truth=observer.truth,
            on_step=observer.on_step,
        )

    def warnings(self, problem: BlockProblem, result: Result) -> list[str]:
        if result.stop in (Stop.DISCREPANCY, Stop.RELATIVE_RESIDUAL):
            return super().warnings(problem, result)
        least = float(result.history.residual.min())
        goal = self.discrepancy_factor * problem.relative_noise
        return [
            Message(
                "This image may have diverged: the discrepancy stop was never reached, as the residual got to "
                "{:.2%}, not {:.2%}; raise {tau} or {noise}, or leave out {classic}",
                least,
                goal,
                classic=True,
            )
        ]


@dataclass(frozen=True)
class ClassicLandweber(Classic, Landweber):
    """The same, along the descent direction alone."""
