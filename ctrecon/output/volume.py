"""What a writer is given: the slices one at a time, and what is stored beside them."""

import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctrecon.formats.own_pictures import MARK
from ctrecon.model.arrays import Array
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.output.grey_scale import GreyScale
from ctrecon.runtime.text import json_text

FORMAT = "ctrecon-volume"
VERSION = 3  # its paths start at the scan, and the formats that state axes have slice 0 on top

SCAN = "<scan>"  # begins a stored path that starts at the scan
NOT_STORED = "array"  # in place of a value that no file holds
TO_LPS = (-1, -1, 1)  # from x, y and z to the left, posterior and superior of DICOM and ITK

SliceReader = Callable[[int], Array]  # by the slice's place; those of a later time step follow the earlier ones


def anonymous(record: dict[str, Any]) -> dict[str, Any]:
    """Without any name of an input, for the formats that are passed on as anonymous."""

    def unnamed(settings: dict[str, Any]) -> dict[str, Any]:
        return {
            name: NOT_STORED if isinstance(value, str) and "/" in value else value for name, value in settings.items()
        }

    blanks: dict[str, Any] = {"input": "", "command": "", "assumed": [], "warnings": []}
    blanks |= {name: unnamed(record.get(name, {})) for name in ("settings", "scan_settings")}
    return {name: blanks.get(name, value) for name, value in record.items()}


@dataclass(frozen=True, eq=False)
class Volume:
    """Without a unit, lengths are in bin widths."""

    shape: tuple[int, ...]  # (rows, columns), with slices before those, and time steps before the slices
    attenuation: SliceReader
    record: dict[str, Any] = field(default_factory=dict)
    grey: GreyScale = GreyScale()
    has_a_given_range: bool = False  # then a picture shows that range
    pixel_size: float = 1.0
    slice_pitch: float = 1.0
    unit: str | None = None
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and z of the first voxel
    numbers: range = range(1)  # of the slices, in the whole volume
    series: str = field(default_factory=lambda: secrets.token_hex(16))  # the files of its slices share this
    chunks: Sequence[Path] = ()  # a file of bare floats for each slice, if there is one
    scratch: Path | None = None  # a free name in a folder that a later run will clear

    @classmethod
    def of_array(cls, values: Array) -> "Volume":
        return cls(values.shape, values.reshape(-1, *values.shape[-2:]).__getitem__)

    @property
    def count(self) -> int:
        return math.prod(self.shape[:-2])

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """For formats that hold no image but as a volume of one slice."""
        return self.shape if len(self.shape) > 2 else (1, *self.shape)

    @property
    def software(self) -> str:
        """A simulated scan or a phantom has no record, and may serve as an input."""
        return MARK if self.record else "ctrecon"

    @property
    def full_record(self) -> dict[str, Any]:
        """With the grey scale of this file, which may not be that of the run's others."""
        return self.record | {"grey": self.grey.record()} if "grey" in self.record else self.record

    @property
    def record_text(self) -> str:
        return json_text(self.full_record)

    @property
    def anonymous_text(self) -> str:
        return json_text(anonymous(self.full_record))

    @property
    def millimetres(self) -> float:
        """In one unit of length. A bin width counts as one."""
        return UNITS_IN_MM[self.unit] if self.unit else 1.0

    @property
    def steps(self) -> tuple[float, float, float]:
        """How x, y and z change with column, row and slice. With slice 0 on top they are right-handed."""
        return self.pixel_size, -self.pixel_size, -math.copysign(self.slice_pitch, self.numbers.step)

    def stored_slices(self) -> Iterator[Array]:
        return (self.grey.stored(self.attenuation(place)) for place in range(self.count))

    def with_bits(self, bits: int | None) -> "Volume":
        return replace(self, grey=replace(self.grey, bits=bits))

    def scratch_for(self, path: Path) -> Path:
        """On the disk of ``path``, so that what is built there can be renamed."""
        if self.scratch and self.scratch.parent.parent == path.parent:
            return self.scratch
        return path.with_name(f".{path.name}.new")
