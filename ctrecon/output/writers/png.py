"""PNG. Without a depth it is for looking at: one slice in a window that suits it, or three cuts through a volume."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ctrecon.estimates.grey import grey_range
from ctrecon.formats.own_pictures import RECORD_KEY, png_bytes
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import whole_file


def _for_looking(volume: Volume) -> Volume:
    if volume.has_a_given_range:
        return volume.with_bits(8)
    grey = volume.grey
    low, high = map(grey.value_of, grey_range(volume.attenuation(0)))
    return replace(volume, grey=replace(grey, limits=(low, high), bits=8))


def write(path: Path, volume: Volume) -> None:
    if len(volume.shape) > 2:
        from ctrecon.output.preview import plot_cuts

        plot_cuts(path, volume)
        return
    volume = volume if volume.grey.bits else _for_looking(volume)
    with whole_file(path) as scratch:
        scratch.write_bytes(png_bytes(next(volume.stored_slices()), volume.software, volume.record_text))


def read_record(path: Path) -> Any:
    with Image.open(path, formats=["PNG"]) as picture:
        return json.loads(picture.info[RECORD_KEY])


def slice_reader(path: Path) -> SliceReader:
    with Image.open(path) as picture:
        image = np.asarray(picture)
    return lambda place: image
