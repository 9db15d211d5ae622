"""The two real cone-beam scans, opened with only the facts that their owners would know."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ctrecon
from common import error

CYLINDER = {"cone": True, "source_distance": 308.7, "detector_distance": 457.7, "bin_width": 0.37026}
BONES = {"cone": True, "source_distance": 400, "detector_distance": 500, "arc": 240}


def read_cylinder(data: Path, **options: Any) -> ctrecon.Scan:
    return ctrecon.read(data / "cone-cylinder", **CYLINDER, **options)


def errors_on_unused_frames(
    scan: ctrecon.Scan, settings: Sequence[dict[str, Any]], calibrate: bool | None = None
) -> list[float]:
    """Of the volumes from every second frame, against the other frames as corrected.

    A cone's outer rows are left out, since their rays leave the volume.
    """
    clean = ctrecon.preprocess(scan, calibrate=calibrate)
    unused = clean.sinogram[1::2].reshape(-1, *clean.shape[1:])
    projector = ctrecon.projector(clean.geometry.with_views(slice(1, None, 2)), clean.geometry.bins)
    inner = slice(unused.shape[1] // 6, unused.shape[1] - unused.shape[1] // 6)
    errors = []
    for options in settings:
        volume = ctrecon.reconstruct(scan, views="::2", calibrate=calibrate, **options).image
        if clean.geometry.rows == 1:
            images = volume.reshape(unused.shape[1], -1)
            predicted = np.stack([(projector @ image).reshape(len(unused), -1) for image in images], axis=1)
        else:
            predicted = (projector @ volume.ravel()).reshape(unused.shape)
        errors.append(error(predicted[:, inner], unused[:, inner]))
    return errors
