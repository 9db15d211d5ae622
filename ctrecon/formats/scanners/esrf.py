"""An ESRF folder: a .info file, with numbered EDF frames, flats and darks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.fields import fields_in
from ctrecon.formats.recording import Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.scanners.frame_files import FrameFiles, Naming
from ctrecon.formats.series import matching_files, open_picture
from ctrecon.formats.settings_file import Settings
from ctrecon.formats.stored import InMemory, read_whole
from ctrecon.model.limits import MAX_VIEWS
from ctrecon.model.messages import Message

_BRIGHTER = 1.1


def _first_matching(folder: Path, *patterns: str) -> list[Path]:
    return next(filter(None, (matching_files(folder / pattern) for pattern in patterns)), [])


def _with_darks(recording: Recording, paths: list[Path], frames: float, projection: Path) -> Recording:
    """A raw dark may be the sum of its ``frames``. That is sure if it outshines the darkest part of a projection."""
    fields = fields_in(paths)
    if not paths or not paths[0].name.lower().startswith("darkend") or frames < 2:
        return replace(recording, darks=fields)
    darkest = np.quantile(read_whole(open_picture(projection).stored), 0.01)
    if np.median(read_whole(fields[0].stored)) <= _BRIGHTER * darkest:
        doubt = Message(
            "The dark field {} is taken as a mean; if it is the sum of DARK_N frames, give their mean with {dark}",
            paths[0].name,
        )
        return replace(recording.with_warning(doubt), darks=fields)
    means = tuple(replace(field, stored=InMemory(read_whole(field.stored) / frames)) for field in fields)
    return replace(
        recording.with_remark(
            Message("The dark field {} is a sum, and is divided by DARK_N. To use another, give {dark}", paths[0].name)
        ),
        darks=means,
    )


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
        recording = recording.with_remark(
            Message("The pixels are {:.7g} mm wide, from PixelSize. To set that yourself, give {bin_width}", pixel)
        )
        recording = replace(recording, bin_width=float(f"{pixel:.12g}"), unit="mm")
    return replace(
        _with_darks(recording, darks, settings.value("DARK_N"), paths[0]),
        flats=fields_in(flats),
        energy=settings.value("Energy") or None,
        propagation=settings.value("Distance") or None,
        files=(*recording.files, *flats, *darks),
    )
