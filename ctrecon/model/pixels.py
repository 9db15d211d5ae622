"""How a scan's pixels come from those of its file."""

from dataclasses import dataclass

from ctrecon.model.paganin import Paganin


@dataclass(frozen=True)
class Pixels:
    height: float  # from row to row, on the detector
    binning: int = 1  # of the file's pixels a side, in each of these
    transposed: bool = False  # the axis is horizontal in the stored frames
    phase: Paganin | None = None  # the filter that the frames have been through
