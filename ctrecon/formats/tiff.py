"""TIFF: a sinogram, one projection, or a stack of pages, which may span several files or hold several scans."""

import html
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ctrecon.formats.npy import NpyArray
from ctrecon.formats.pages import grey_channel
from ctrecon.formats.preprocessed import with_record_text
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.formats.tiff_pages import (
    Planes,
    TiffPages,
    cut_short,
    decode_page,
    described_in,
    require_readable,
    require_whole_chain,
)
from ctrecon.formats.words import millimetres_in
from ctrecon.model.errors import MissingFile, refusal
from ctrecon.model.messages import Message
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import listing

_WORTH_READING_IN_PARTS = 1 << 16  # pixels
_SCREEN_DOTS = (72, 96, 100, 150, 200, 300, 600)  # an inch: what programs write when they know no size


def _ome_pixels(tiff: tifffile.TiffFile) -> dict[str, str]:
    found = re.search(r"<(?:\w+:)?Pixels\b([^>]*)>", tiff.ome_metadata or "")
    return dict(re.findall(r"""(\w+)=["']([^"']*)""", html.unescape(found[1]))) if found else {}


def _pixel_size(tiff: tifffile.TiffFile, axis: str) -> float | None:
    """In millimetres."""
    pixels = _ome_pixels(tiff)
    if f"PhysicalSize{axis}" in pixels:
        factor = millimetres_in(pixels.get(f"PhysicalSize{axis}Unit", "um"))
        return float(pixels[f"PhysicalSize{axis}"]) * factor if factor else None
    tags = tiff.pages.first.tags
    count, length = tags.valueof(f"{axis}Resolution", (0, 0))[:2]
    if not count or not length:
        return None
    imagej = tiff.imagej_metadata or {}
    factor = millimetres_in(str(imagej.get(f"{axis.lower()}unit", imagej.get("unit", ""))))
    is_for_screens = any(abs(2.54 * count / length - dots) < 1 for dots in _SCREEN_DOTS) or count == length
    if factor is None and tags.valueof("ResolutionUnit") == tifffile.RESUNIT.CENTIMETER and not is_for_screens:
        factor = 10.0
    return length / count * factor if factor else None


def _is_colour(series: Any) -> bool:
    """tifffile saves a bare array with an axis of 3 or 4 as colour, but records that it was an array."""
    is_bare = series.kind == "shaped" and series.dtype != np.uint8 and len(series.shape) == 3
    return series.axes.endswith("S") and not is_bare


def _page_places(path: Path, tiff: tifffile.TiffFile, series: Any) -> tuple[tuple[Path, int], ...]:
    pages = list(series)
    if None in pages:
        named = dict.fromkeys(re.findall(r'FileName="([^"]+)"', tiff.ome_metadata or ""))
        lost = [name for name in named if not (path.parent / name).exists()]
        if lost:
            raise MissingFile(f"{path.name} goes on in files that are missing: {listing(lost, 6)}; copy them too")
        raise cut_short(path, f"{pages.count(None)} of its {len(pages)} pages are missing")
    folder = Path(tiff.filehandle.dirname)
    return tuple((path if page.parent is tiff else folder / page.parent.filename, page.index) for page in pages)


def _is_one_block(series: Any) -> bool:
    return series.dataoffset is not None and not series.is_multifile and not _is_colour(series)


def _all_planes(path: Path, tiff: tifffile.TiffFile, series: Any, shape: tuple[int, ...]) -> Stored:
    """As one stack, whatever the axes before the last two."""
    count = math.prod(shape[:-2])
    if _is_one_block(series):
        # One block of samples, perhaps without a page for each plane, as ImageJ writes large stacks.
        if series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise cut_short(path, "the samples end early")
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return NpyArray(path, None, series.dataoffset, (count, *shape[-2:]), dtype, False)
    places = _page_places(path, tiff, series)
    if len(places) == count:
        return TiffPages((count, *shape[-2:]), series.dtype, places)
    require_memory(3 * series.nbytes, f"reading {path.name}", "save it with one page for each projection")
    return InMemory(series.asarray(maxworkers=1).reshape(count, *shape[-2:]))


def _scans_in(path: Path, tiff: tifffile.TiffFile, series: Any) -> list[Stored]:
    """A series with more than three axes holds several. The longest of the outer axes is taken as the views."""
    require_readable(path, series.keyframe)
    shape = series.shape[:-1] if _is_colour(series) else series.shape
    if len(shape) == 2 and len(series) == 1 and not (_is_one_block(series) and series.size >= _WORTH_READING_IN_PARTS):
        values = decode_page(path, series.keyframe).reshape(series.shape)
        return [InMemory(grey_channel(path.name, values) if _is_colour(series) else values)]
    check_array(path.name, (max(shape[:-2], default=1), *shape[-2:]), series.dtype)
    planes = _all_planes(path, tiff, series, shape)
    if len(shape) == 2 and isinstance(planes, NpyArray):
        return [replace(planes, shape=shape)]
    outer = shape[:-2]
    if sum(length > 1 for length in outer) <= 1:
        return [planes]
    numbers = np.moveaxis(np.arange(planes.shape[0]).reshape(outer), int(np.argmax(outer)), -1)
    scans = numbers.reshape(-1, max(outer))
    return [Planes(planes, range(scan[0], scan[-1] + 1, scan[1] - scan[0])) for scan in scans.tolist()]


def _require_described_pages(path: Path, tiff: tifffile.TiffFile) -> None:
    """tifffile falls back on the pages that it finds."""
    described = (tiff.imagej_metadata or {}).get("images", 1)
    found = sum(series.size // series.keyframe.size for series in tiff.series)
    if isinstance(described, int) and found < described:
        raise cut_short(path, f"it has {found} of its {described} images")


def _choose(path: Path, scans: list[Stored], key: str | None) -> Stored:
    if len(scans) == 1:
        return scans[0]
    if key is not None and key.isdecimal() and int(key) < len(scans):
        return scans[int(key)]
    listed = listing([f"{place} {scan.shape}" for place, scan in enumerate(scans)], 8)
    raise refusal("{} holds {} scans; choose by number with {key}: {}", path.name, len(scans), listed)


def _open_scan(path: Path, tiff: tifffile.TiffFile, key: str | None) -> tuple[Stored, tuple[str, ...]]:
    """With any warnings."""
    every = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    shapes = {series.keyframe.shape for series in every}
    are_appended = len(every) > 1 and not tiff.is_ome and len(shapes) == 1 and every[0].keyframe.ndim == 2
    is_picked = key is not None and len(every[0].shape) > 2
    if not are_appended or is_picked or any(series.is_truncated for series in every):
        return _choose(path, [scan for series in every for scan in _scans_in(path, tiff, series)], key), ()
    places = sorted(place for series in every for place in _page_places(path, tiff, series))
    stack = TiffPages((len(places), *shapes.pop()), every[0].dtype, tuple(places))
    if all(len(series.shape) == 2 or series.kind != "shaped" for series in every):
        return stack, ()
    return stack, (
        Message("{} holds {} stacks, which are read as one; to pick one, give {key} its number", path.name, len(every)),
    )


def _files_of(stored: Stored) -> tuple[Path, ...]:
    whole = stored.whole if isinstance(stored, Planes) else stored
    return tuple(dict.fromkeys(path for path, _ in whole.places)) if isinstance(whole, TiffPages) else ()


def read_scan(path: Path, key: str | None) -> Recording:
    with tifffile.TiffFile(path) as tiff:
        require_whole_chain(path, tiff)
        _require_described_pages(path, tiff)
        stored, warnings = _open_scan(path, tiff, key)
        width = _pixel_size(tiff, "X")
        height = _pixel_size(tiff, "Y")
        record_text = described_in(tiff)
    check_array(path.name, stored.shape, stored.dtype)
    kind = "TIFF stack" if len(stored.shape) == 3 else "TIFF"
    recording = Recording(kind, stored, files=_files_of(stored), warnings=warnings).with_pixels(width, height)
    return with_record_text(recording, record_text, path.name)


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"picture": read_scan(path, None).stored}
