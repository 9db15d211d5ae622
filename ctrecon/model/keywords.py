"""The options as Python keywords, for type checkers and editors. A test holds these to `ctrecon.model.settings`.

None means that an option is not given.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from numpy.typing import ArrayLike


class ScanKeywords(TypedDict, total=False):
    """Those of `ctrecon.read`."""

    slices: slice | str | int | None
    views: slice | str | None
    binning: int | None
    time_steps: int | None
    center: float | str | None
    arc: float | None
    start: float | None
    endpoint: bool | None
    angles: str | Path | ArrayLike | None
    angle_unit: str | None
    convention: str | None
    source_distance: float | None
    detector_distance: float | None
    cone: bool | None
    center_row: float | None
    helix: float | None
    laminography: float | None
    vectors: str | Path | ArrayLike | None
    height: int | None
    curved: bool | None
    bin_width: float | None
    unit: str | None
    data: str | None
    flat: str | Path | ArrayLike | None
    dark: str | Path | ArrayLike | None
    key: str | None
    layout: str | None
    axis: str | None
    raw_shape: str | tuple[int, ...] | None
    raw_type: str | None
    raw_offset: int | None
    phase: float | None
    energy: float | None
    propagation: float | None


class _PreparationKeywords(ScanKeywords, total=False):
    size: int | None
    pixel_size: float | None
    corrections: bool | None
    rings: bool | None
    zingers: bool | None
    flicker: bool | None
    lag: bool | None
    align: bool | None
    tilt: float | str | None
    calibrate: bool | None
    air: float | str | None
    bad_rays: bool | None
    wide: bool | None
    hardening: bool | None
    scatter: bool | None
    beam_hardening: float | str | None
    weights: str | None
    memory: float | str | None
    threads: int | None


class PreprocessKeywords(_PreparationKeywords, total=False):
    """Those of `ctrecon.calibrate` and `ctrecon.preprocess`."""

    settings: str | Path | None


class _SolverKeywords(_PreparationKeywords, total=False):
    preset: str | None
    strength: float | None
    roi: str | Sequence[slice | Sequence[int]] | None
    nonnegative: bool | None
    upper_bound: float | str | None
    support: str | Path | ArrayLike | None
    directional: float | str | None
    two_level: bool | None
    couple: bool | None
    segment: bool | None
    classic: bool | None
    space: str | None
    directions: int | None
    tau: float | None
    max_iterations: int | None
    tv_weight: float | None
    filter: str | None
    projector: str | None


class ReconstructKeywords(_SolverKeywords, total=False):
    """Those of `ctrecon.reconstruct`, which takes ``p``, ``method`` and ``noise`` as parameters of its own."""

    bits: int | None
    range: str | Sequence[float] | None
    water: float | None
    flip: str | None
    settings: str | Path | None
    save_settings: str | Path | None


class CompareKeywords(_SolverKeywords, total=False):
    """Those of `ctrecon.compare`."""

    noise: float | str | None


class VolumeKeywords(ReconstructKeywords, total=False):
    """Those of `ctrecon.reconstruct_volume` and `ctrecon.batch`: every option."""

    p: float | None
    method: str | None
    noise: float | str | None
