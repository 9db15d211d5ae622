"""The numbers found from the data. They are stored with a volume, so that a resumed run uses the same."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.remedy import Remedy
from ctrecon.methods.method import Tuning

_UNTUNED = {"aliasing": 0.0, "tv_weight": None}  # every report has these keys, whatever the method
_OWN_NUMBERS = ("center", "deviation", "margin", "truncated", "coupled", "upper_bound", "threshold")
_CORRECTION_NUMBERS = ("air", "hardening")


@dataclass(frozen=True)
class Choices:
    center: float
    corrections: tuple[Remedy, ...] = ()
    deviation: float = 0.0  # of one ray's noise
    margin: int = 0  # pixels solved for beyond each side of the image
    truncated: bool = False
    coupled: bool = False  # the prior acts across the slices of a stack
    upper_bound: float | None = None
    threshold: float | None = None  # between air and material; None leaves it to each image
    tuning: Tuning = field(default_factory=dict)  # what the method found for itself

    @property
    def air(self) -> float:
        return sum((found.level for found in self.corrections if isinstance(found, AirOffset)), 0.0)

    @property
    def hardening(self) -> float:
        return sum((found.factor for found in self.corrections if isinstance(found, Hardening)), 0.0)

    @property
    def aliasing(self) -> float:
        return self.record()["aliasing"]

    @property
    def tv_weight(self) -> float | None:
        return self.record()["tv_weight"]

    def record(self) -> dict[str, Any]:
        """As one flat table. Of the corrections it holds only the air level and the hardening."""
        numbers = {name: getattr(self, name) for name in (*_OWN_NUMBERS, *_CORRECTION_NUMBERS)}
        return numbers | _UNTUNED | dict(self.tuning)

    @classmethod
    def restore(cls, record: Mapping[str, Any], corrections: tuple[Remedy, ...]) -> "Choices":
        own = {name: record[name] for name in _OWN_NUMBERS if name in record}
        tuning = {name: value for name, value in record.items() if name not in (*own, *_CORRECTION_NUMBERS)}
        return cls(corrections=corrections, tuning=tuning, **own)
