"""What the server sends while it works: the lengths of two parts, some JSON, and a picture's values."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.model.messages import as_flags
from ctrecon.runtime.text import json_text

_SIDE_OF_A_SAMPLE = 512  # pixels, by which a grey window is chosen


@dataclass(frozen=True, eq=False)
class Picture:
    values: Array
    names: tuple[str, str]  # of a row and of a column
    spacing: tuple[float, float] | None = None  # down and across; None stretches it to fill the pane
    unit: str | None = None
    shape: tuple[int, ...] | None = None  # what it stands for, if it is thinned
    is_signed: bool = False
    axis_column: float | None = None

    def thinned(self, side: int) -> Array:
        step = -(-max(self.values.shape) // side)
        return self.values[step // 2 % len(self.values) :: step, step // 2 % self.values.shape[1] :: step]

    def _window(self) -> tuple[float, float]:
        sample = self.thinned(_SIDE_OF_A_SAMPLE)
        if not self.is_signed:
            return grey_range(sample)
        reach = float(np.quantile(np.abs(np.nan_to_num(sample)), 0.999)) or 1.0
        return -reach, reach

    def describe(self) -> dict[str, Any]:
        return {
            "stored": self.values.shape,
            "shape": self.shape or self.values.shape,
            "names": self.names,
            "spacing": self.spacing,
            "unit": self.unit,
            "window": self._window(),
            "signed": self.is_signed,
            "axisColumn": self.axis_column,
        }


@dataclass(frozen=True, eq=False)
class Reply:
    stage: str  # "first", "step", "final" or "error"
    picture: Picture | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)

    def encoded(self) -> bytes:
        picture = self.picture
        text = json_text(
            {"stage": self.stage, "picture": picture and picture.describe(), **as_flags(self.facts)}
        ).encode()
        values = np.ascontiguousarray(picture.values, "<f4").tobytes() if picture else b""
        return struct.pack("<II", len(text), len(values)) + text + values


class Line(Protocol):
    """To one request of the page."""

    def send(self, message: Reply) -> None: ...

    @property
    def is_free(self) -> bool:
        """All that was sent has left."""


Query = Mapping[str, str]
Answer = Callable[[Query, Line], None]


class Subject(Protocol):
    """What the page shows."""

    def describe(self) -> dict[str, Any]: ...

    @property
    def answers(self) -> Mapping[str, Answer]:
        """By the name that the page asks for."""
