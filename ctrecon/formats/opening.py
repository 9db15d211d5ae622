"""Opens a scan, or an image such as a truth or a mask, in any format."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.faults import blaming
from ctrecon.formats.folder import read_folder
from ctrecon.formats.leading_file import read_by_leading_file
from ctrecon.formats.own_pictures import is_own_volume
from ctrecon.formats.pages import no_measurements
from ctrecon.formats.plausibility import plausible
from ctrecon.formats.recording import Recording
from ctrecon.formats.series import STRAYS, is_pattern, picture_files
from ctrecon.formats.sidecar import with_sidecar
from ctrecon.formats.stored import read_whole
from ctrecon.formats.table import format_of, may_be_dicom
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError, MissingFile
from ctrecon.runtime.memory import require_memory


def _dicom_series(folder: Path, key: str | None) -> Recording | None:
    """Their names often have no suffix. Beside a series of pictures they are rather its reconstruction."""
    files = [path for path in sorted(folder.iterdir()) if may_be_dicom(path)]
    if not files or len(picture_files(folder)) > STRAYS:
        return None
    from ctrecon.formats.dicom import read_series

    return read_series(files, folder.name, key)


def _open_folder(folder: Path, key: str | None, excluded: Collection[Path]) -> Recording:
    """Pictures that were renamed or converted are still a series, though the settings no longer name them."""
    try:
        recording = read_by_leading_file(folder, key)
    except MissingFile as without_frames:
        try:
            recording = read_folder(folder, key, excluded)
        except InputError:
            raise without_frames from None
        doubt = f"The scanner's geometry is not used: {without_frames}"
        return replace(recording, warnings=(doubt, *recording.warnings))
    return recording or _dicom_series(folder, key) or read_folder(folder, key, excluded)


def _open_file(path: Path, key: str | None = None) -> Recording:
    recording = format_of(path).read_scan(path, key)
    if recording.is_colour:
        raise no_measurements(path.name)
    return recording


def _opened(path: Path, key: str | None, excluded: Collection[Path]) -> Recording:
    if path.is_dir():
        return _open_folder(path, key, excluded)
    if is_pattern(path) and path.parent.is_dir():
        return read_folder(path.parent, key, excluded, path.name)
    recording = with_sidecar(_open_file(path, key), path)
    if is_own_volume(path) and not recording.is_exact:
        doubt = f"{path.name} is a reconstruction by ctrecon, but is being read as projections; give the scan instead"
        return recording.with_warning(doubt)
    return recording


def open_recording(path: Path, key: str | None = None, excluded: Collection[Path] = ()) -> Recording:
    """What a file or a folder says of its scan. ``excluded`` are files in the folder that are not projections."""
    with blaming(path.name):
        return plausible(_opened(path, key, excluded), path.name)


def read_image(source: str | Path | ArrayLike, role: str) -> Array:
    """A 2-D array of finite numbers."""
    if isinstance(source, str | Path):
        path = Path(source)
        stored = _open_file(path).stored
        require_memory(16 * math.prod(stored.shape), f"reading {path}", "give a smaller image")
        with blaming(path.name):
            source = read_whole(stored)
    image = real_array(role, source).squeeze().astype(np.float64)
    if image.ndim != 2 or not np.isfinite(image).all():
        raise InputError(f"{role} has shape {image.shape} or holds NaN; give one 2-D image of finite numbers")
    return image
