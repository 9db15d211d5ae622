"""An ESRF folder: a .info file, with numbered EDF frames, flats and darks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.fields import fields_in
from ctrecon.formats.recording import Field, Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.series import matching_files, open_picture
from ctrecon.formats.settings_file import Settings
from ctrecon.formats.stored import InMemory, read_whole
from ctrecon.model.limits import MAX_VIEWS


def _first_matching(folder: Path, *patterns: str) -> list[Path]:
    return next(filter(None, (matching_files(folder / pattern) for pattern in patterns)), [])


def _dark(field: Field, summed: float, projection: Path) -> Field:
    """A raw dark may be the sum of its frames. Then it outshines the darkest part of a projection."""
    if not field.name.lower().startswith("darkend") or summed < 2:
        return field
    values = read_whole(field.stored)
    is_a_sum = np.median(values) > 1.5 * np.quantile(read_whole(open_picture(projection).stored), 0.01)
    return replace(field, stored=InMemory(values / summed)) if is_a_sum else field


def read_scan(path: Path, key: str | None) -> Recording:
    settings = Settings.read(path)
    count = settings.count("TOMO_N")
    arc = settings.required("ScanRange")
    prefixes = [prefix for prefix in (path.stem, settings.text("Prefix")) if prefix]
    namings = [Naming(prefix + end, digits, ".edf") for prefix in prefixes for end in ("", "_") for digits in (4, 5)]
    files = FrameFiles.find(settings, namings)
    paths = files.run(0, count, "TOMO_N", spare=MAX_VIEWS)  # those that follow serve for alignment
    recording = files.stack("ESRF", paths, settings.optional("Dim_2"), settings.optional("Dim_1"))
    recording = facts.with_angles(recording, arc.value / count * np.arange(count), "ScanRange and TOMO_N")

    flats = _first_matching(path.parent, "refHST*.edf", "ref[0-9]*_[0-9]*.edf")
    darks = _first_matching(path.parent, "dark.edf", "darkHST*.edf", "darkend*.edf")
    pixel = settings.value("PixelSize") / 1000
    if pixel > 0:
        recording = facts.noted(recording, f"The pixels: {pixel:.7g} mm, from PixelSize (--bin-width)")
        recording = replace(recording, bin_width=float(f"{pixel:.12g}"), unit="mm")
    return replace(
        recording,
        flats=fields_in(flats),
        darks=tuple(_dark(field, settings.value("DARK_N"), paths[0]) for field in fields_in(darks)),
        energy=settings.value("Energy") or None,
        propagation=settings.value("Distance") or None,
        files=(*recording.files, *flats, *darks),
    )
