"""Filtered back-projection: the baseline. In a cone it is FDK."""

from dataclasses import dataclass

from ctrecon.methods.direct import DirectMethod
from ctrecon.projectors.windows import PLAIN


@dataclass(frozen=True)
class Fbp(DirectMethod):
    name = "fbp"

    filter: str | None = None

    @property
    def label(self) -> str:
        return "FBP" if self.filter in (None, PLAIN) else f"FBP {self.filter}"

    @property
    def window(self) -> str:
        return self.filter or PLAIN

    def needs_tuning(self, is_coupled: bool) -> bool:
        return False
