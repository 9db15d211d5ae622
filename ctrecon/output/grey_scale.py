"""From attenuation to the values that a file holds: Hounsfield units, integers, or both."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ctrecon.model.arrays import Array

_HOUNSFIELD = 1000.0  # from air to water
SIGNED = -32768.0, 32767.0  # the limits at which 16 bits hold whole values as they are


@dataclass(frozen=True)
class GreyScale:
    limits: tuple[float, float] = (0.0, 1.0)  # the values that become 0 and the largest integer
    bits: int | None = None  # None for floats, which are not clipped
    water: float | None = None  # its attenuation, if the values are Hounsfield units
    is_a_signal: bool = False  # of an electron microscope, which is no attenuation

    @classmethod
    def of_record(cls, record: dict[str, Any]) -> Self:
        """Records of version 1 have none."""
        if "grey" not in record:
            return cls()
        grey = record["grey"]
        return cls(tuple(grey["range"]), grey["bits"], grey["water"], grey.get("is_a_signal", False))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<f4" if self.bits is None else f"<u{self.bits // 8}")

    @property
    def is_plain(self) -> bool:
        return self.bits is None and self.water is None

    @property
    def slope(self) -> float:
        """With `intercept`: from a stored number to its value."""
        low, high = self.limits
        return 1.0 if self.bits is None else (high - low) / (2**self.bits - 1)

    @property
    def intercept(self) -> float:
        return 0.0 if self.bits is None else self.limits[0]

    def quantity(self, unit: str | None) -> str:
        if self.water:
            return "HU"
        return f"{'signal' if self.is_a_signal else 'attenuation'} per {unit or 'bin width'}"

    def value_of(self, attenuation: Any) -> Any:
        return attenuation if self.water is None else attenuation * (_HOUNSFIELD / self.water) - _HOUNSFIELD

    def attenuation_of(self, value: Any) -> Any:
        return value if self.water is None else (value + _HOUNSFIELD) * (self.water / _HOUNSFIELD)

    def stored(self, attenuation: Array) -> Array:
        """As integers, NaN becomes 0."""
        values = self.value_of(attenuation)
        if self.bits is None:
            return np.ascontiguousarray(values, self.dtype)
        levels = np.subtract(values, self.intercept, dtype=np.float64)
        with np.errstate(over="ignore"):
            levels /= self.slope
        np.fmax(levels, 0, out=levels)
        np.minimum(levels, 2**self.bits - 1, out=levels)
        return np.rint(levels, out=levels).astype(self.dtype, order="C")

    def restored(self, stored: Array) -> Array:
        """The attenuation."""
        return self.attenuation_of(self.intercept + self.slope * np.asarray(stored, np.float32))

    def record(self) -> dict[str, Any]:
        """The attenuation is ``intercept + slope * stored``."""
        slope = self.slope * (self.water / _HOUNSFIELD if self.water else 1)
        intercept = self.attenuation_of(self.intercept)
        return {
            "bits": self.bits,
            "water": self.water,
            "range": list(self.limits),
            "slope": slope,
            "intercept": intercept,
            **({"is_a_signal": True} if self.is_a_signal else {}),
        }
