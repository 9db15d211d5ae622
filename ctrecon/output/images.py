"""A simulated scan or a phantom, which has no record and may serve as an input."""

from pathlib import Path

from ctrecon.estimates.grey import as_png
from ctrecon.model.arrays import Array
from ctrecon.output.naming import target_named
from ctrecon.output.volume import Volume
from ctrecon.runtime.files import suffix, whole_file


def write_stack(path: Path, volume: Volume) -> None:
    target_named(path).format.writer.write(path, volume)


def write_image(path: Path, image: Array, clipped: float = 0.001) -> None:
    """A PNG is for looking at: 8 bits, with the share ``clipped`` of the pixels beyond black and beyond white."""
    if suffix(path) == ".png":
        with whole_file(path) as scratch:
            scratch.write_bytes(as_png(image, clipped, "ctrecon"))
    else:
        write_stack(path, Volume.of_array(image))
