"""How large is the detector, how far away is the source, and in which unit?"""

from ctrecon.formats.recording import Recording
from ctrecon.model.beams import LENGTHS
from ctrecon.model.findings import Finding, decide, stated
from ctrecon.model.messages import Setting
from ctrecon.model.settings import ScanOptions
from ctrecon.model.units import UNITS_IN_MM


def unit_factor(recording: Recording, options: ScanOptions) -> float:
    """The file's lengths are converted if the options name another unit."""
    return UNITS_IN_MM[recording.unit] / UNITS_IN_MM[options.unit] if recording.unit and options.unit else 1.0


def find_lengths(recording: Recording, options: ScanOptions) -> dict[str, float | None]:
    factor = unit_factor(recording, options)
    lengths = {}
    for name in LENGTHS:
        recorded = getattr(recording, name)
        lengths[name] = stated(getattr(options, name), recorded * factor if recorded else None)
    return lengths


def find_unit(recording: Recording, options: ScanOptions) -> Finding[str | None]:
    """None if lengths are counted in bin widths."""

    def guess() -> Finding[str | None]:
        if recording.simulation is None and (options.bin_width or (recording.bin_width and not recording.is_corrected)):
            return Finding("mm", "Lengths are taken as millimetres", Setting("unit"))
        return Finding(None)

    return decide(options.unit, recording.unit, guess)


def find_slice_pitch(recording: Recording, bin_width: float) -> float:
    """The detector's pixels are square, unless the file says otherwise."""
    if recording.slice_pitch and recording.bin_width:
        return bin_width * (recording.slice_pitch / recording.bin_width)
    return bin_width
