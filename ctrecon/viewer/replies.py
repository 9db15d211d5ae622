"""What the server sends while it works: the lengths of two parts, some JSON, and a picture's values."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.model.grid import Region
from ctrecon.model.messages import as_flags
from ctrecon.runtime.files import Stamps
from ctrecon.runtime.text import json_text

_SIDE_OF_A_SAMPLE = 512  # pixels, by which a grey range is chosen


def middles(length: int, step: int) -> list[int]:
    """One index from each run of ``step``."""
    return [min(start + step // 2, length - 1) for start in range(0, length, step)]


def thinned(values: Array, side: int) -> Array:
    step = -(-max(values.shape) // side)
    return values[np.ix_(*(middles(length, step) for length in values.shape))]


@dataclass(frozen=True, eq=False)
class Picture:
    values: Array
    names: tuple[str, str]  # of a row and of a column
    spacing: tuple[float, float] | None = None  # down and across; None stretches it to fill the pane
    unit: str | None = None
    shape: tuple[int, ...] | None = None  # of the whole, if the values are fewer
    region: Region | None = None  # the part of that which they cover
    numbers: tuple[Sequence[int], Sequence[int]] | None = None  # of its rows and columns, if not their places
    is_signed: bool = False
    axis_column: float | None = None

    def _window(self) -> tuple[float, float]:
        sample = thinned(self.values, _SIDE_OF_A_SAMPLE)
        if not self.is_signed:
            return grey_range(sample)
        reach = float(np.quantile(np.abs(np.nan_to_num(sample)), 0.999)) or 1.0
        return -reach, reach

    def describe(self) -> dict[str, Any]:
        shape = self.shape or self.values.shape
        region = self.region or Region(*map(range, shape))
        return {
            "stored": self.values.shape,
            "shape": shape,
            "box": [[side.start, side.stop] for side in (region.rows, region.columns)],
            "numbers": self.numbers and list(map(list, self.numbers)),
            "names": self.names,
            "spacing": self.spacing,
            "unit": self.unit,
            "window": self._window(),
            "signed": self.is_signed,
            "axisColumn": self.axis_column,
        }


@dataclass(frozen=True, eq=False)
class Reply:
    """The page adds the facts of each reply to those of the earlier ones."""

    stage: str  # "working" or, as the last, "final", "error" or "stale"
    picture: Picture | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)

    def encoded(self) -> bytes:
        picture = self.picture
        described = {"picture": picture.describe()} if picture else {}
        text = json_text({"stage": self.stage, **described, **as_flags(self.facts)}).encode()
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

    @property
    def stamps(self) -> Stamps:
        """Of the files that it has read, or will."""
