"""A frame as its file holds it."""

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.reading.scan import Scan


def recorded_frame(scan: Scan, view: int) -> tuple[Array, tuple[float, float]]:
    """Not binned, turned or mirrored; with the height and the width of its pixels. The scan has no phase retrieval."""
    used = scan.detector.frames
    own = (scan.unbinned or scan.detector).frames
    values = Frames.of(own.name, own.stored, own.axes).select(used.views[view : view + 1]).read_undamaged()[0]
    height = scan.pixels.height / min(scan.binning, len(values))
    width = scan.geometry.bin_width / scan.binning
    return (values.T, (width, height)) if scan.pixels.transposed else (values, (height, width))
