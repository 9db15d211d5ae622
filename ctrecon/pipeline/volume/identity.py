"""Whether a run is the same as an earlier one: the same settings, geometry and values."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.messages import Message, Setting, flag, joined
from ctrecon.model.symmetry import Symmetry
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.report import plain_settings
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.volume.tiles import Tiling, digest_tile, tile_path
from ctrecon.reading.scan import Scan
from ctrecon.runtime.engines import Engine

VALUES = "the input"
FIELDS = "--flat or --dark"


@dataclass(frozen=True, eq=False)
class Fingerprint:
    digest: str  # of all values
    rows: Array  # a checksum for each


def _digest(*arrays: Any) -> str:
    parts = (b"" if array is None else np.asarray(array, "<f8").tobytes() for array in arrays)
    return hashlib.sha256(b"|".join(parts)).hexdigest()[:32]


def run_identity(scan: Scan, plan: Plan) -> dict[str, Any]:
    """All that shapes the volume but the measured values. Each key is how a message names it."""
    settings = plain_settings(plan.solver, plan.preprocessing.options) | {"threads": None, "memory": None}
    if plan.mask is not None:
        settings["support"] = _digest(plan.mask)
    return {
        **{flag(name): value for name, value in settings.items()},
        "--settings": plan.kept.for_solving() or None,
        "--time-steps": scan.time_steps,
        "--binning": scan.binning,
        "--cone": scan.geometry.rows > 1,
        "--curved": Symmetry.FLAT not in scan.geometry.symmetry(),
        "--phase": scan.phase and list(astuple(scan.phase)),
        "--center-row": scan.center_row,
        # If slices are solved together, others of the same count could be read from the same rows.
        "--slices": [scan.slices.start, scan.slices.step] if plan.is_coupled else None,
        "the scan's shape": list(scan.shape),
        "the detector": {"bins": scan.geometry.bins, **scan.geometry.lengths()},
        "the list of angles": _digest(scan.geometry.angles_deg.round(9)),
        "the orbit": None if scan.geometry.is_circular else _digest(scan.geometry.vectors().round(9)),
        "--height": scan.layout and list(astuple(scan.layout)),
        "--center": scan.geometry.center if scan.claims.center_source else None,
        "--convention": scan.claims.convention,
        "--unit": scan.unit,
        "--data": scan.intensity,
        "--data inverted": scan.detector.inverted,
        "--axis": scan.pixels.transposed,
        FIELDS: _digest(scan.flat, scan.dark),
    }


def request_as_begun(request: Request, earlier: dict[str, Any], place: Path) -> Request:
    """A volume goes on without what its release did not yet seek: it lacks those options."""
    unknown = [name for name in ("calibrate", "hardening", "scatter") if flag(name) not in earlier]
    unsought: dict[str, Any] = dict.fromkeys(unknown, False)
    if unsought:
        request = replace(request, preparation=replace(request.preparation, **unsought), preprocessed=None)
    if flag("corrections") in earlier:
        return request
    options = request.preparation
    given = plain_settings(options, request.solver)
    for name in "zingers", "flicker", "align", "tilt", "couple":
        if given[name]:
            raise refusal(
                "cannot resume: {} was begun without {}; leave it out, or delete {}",
                place.name,
                Setting(name, given[name] is True or None),
                place.name,
            )
    preparation = replace(options, corrections=False, rings=bool(options.rings))
    return replace(request, preparation=preparation, solver=replace(request.solver, couple=False), preprocessed=None)


def _named(key: str) -> Message:
    """The keys are stored, with their options as they are typed."""
    return joined([Setting(word[2:].replace("-", "_")) if word[:2] == "--" else word for word in key.split()], " ")


def require_same(earlier: dict[str, Any], now: dict[str, Any], place: Path, ignored: Collection[str] = ()) -> None:
    """Only what the earlier run recorded is compared, so that a later release may add options."""
    for key, value in earlier.items():
        if key not in ignored and now.get(key) != value:
            values = f" (then {value}, now {now.get(key)})" if len(f"{value}") < 24 else ""
            remedy = f"repeat that run's input and options, or delete {place.name}"
            raise refusal(
                "cannot resume: {} differs from the run that made {}{}; {}", _named(key), place.name, values, remedy
            )


def read_input(
    frames: Frames, tiling: Tiling, staging: Path | None, engine: Engine, on_progress: Callable[[int, int], None]
) -> Fingerprint:
    """Read every value once, on the workers, copying the tiles into ``staging`` if there is one."""
    corners = tiling.corners(frames.shape)
    digests: dict[int, str] = {}
    rows = np.zeros(frames.shape[1], np.int64)

    def collect(index: int, result: tuple[str, Array] | Exception) -> None:
        if isinstance(result, Exception):
            raise ConnectionError(f"the input could not be read: {result}")
        digests[index], checksums = result
        _, first = corners[index]
        rows[first : first + len(checksums)] += checksums
        on_progress(len(digests), len(corners))

    jobs = []
    for view, first in corners:
        copy = tile_path(staging, view, first) if staging else None
        jobs.append(partial(digest_tile, tiling.cut(frames, view, first), view, copy))
    engine.run(jobs, collect)
    in_order = "".join(digests[index] for index in range(len(corners)))
    return Fingerprint(hashlib.sha256(in_order.encode()).hexdigest(), rows)
