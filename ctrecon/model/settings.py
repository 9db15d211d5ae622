"""Every option of a reconstruction, in groups: what the file is, how to prepare it, how to solve, what to write."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ctrecon.model.errors import refusal, require_noise_fraction
from ctrecon.model.limits import MAX_SIZE, MAX_SLICES
from ctrecon.model.messages import Setting
from ctrecon.model.options import (
    FLAG,
    SWITCH,
    Option,
    OptionGroup,
    Panel,
    byte_size,
    count,
    fraction_or_word,
    index_range,
    interval,
    letters,
    number,
    number_or_word,
    one_of,
    option,
    region,
    row_name,
    text,
    word,
)
from ctrecon.model.other_names import option_hint
from ctrecon.model.units import UNITS_IN_MM

if TYPE_CHECKING:  # --help reads this module, and loads no numpy
    from numpy.typing import ArrayLike

Group = TypeVar("Group", bound=OptionGroup)

SUPPORT_WORDS = ("disc", "auto", "none")
STATED_BY_VECTORS = (
    *("arc", "start", "endpoint", "angles", "convention", "center", "center_row"),
    *("source_distance", "detector_distance", "bin_width", "helix", "laminography"),
)
_LENGTH = number("LENGTH", above=0)


@dataclass(frozen=True)
class ScanOptions(OptionGroup):
    """Facts about a scan that its file lacks or has wrong. None leaves a fact to the file, or to the data."""

    slices: slice | str | int | None = option(
        Panel.EVERYDAY, index_range("A:B"), "The slices to use, as a Python range. One slice gives a 2-D image."
    )
    views: slice | str | None = option(
        Panel.EVERYDAY, index_range("A:B:STEP"), "The projections to use, as a Python range."
    )
    binning: int | None = option(
        Panel.EVERYDAY, count("N"), "Average N x N detector pixels first. --slices then counts the binned rows."
    )
    time_steps: int | None = option(
        Panel.GEOMETRY,
        count("N"),
        "A time series: split the projections into N equal parts, and reconstruct a volume from each.",
    )
    center: float | str | None = option(
        Panel.GEOMETRY,
        number_or_word("auto|BIN"),
        "The centre of rotation, as a zero-based detector bin (column). Default: the file's or the convention's, "
        "else auto.",
    )
    arc: float | None = option(
        Panel.GEOMETRY,
        number("DEGREES"),
        "The angular range of the scan; negative reverses the rotation. Default 180, or 360 for a fan or cone beam.",
    )
    start: float | None = option(Panel.GEOMETRY, number("DEGREES"), "The angle of the first projection.")
    endpoint: bool | None = option(
        Panel.GEOMETRY, SWITCH, "The last projection lies at the very end of the arc, as in 0 to 180 inclusive."
    )
    angles: str | Path | ArrayLike | None = option(
        Panel.GEOMETRY, text("FILE", also=(list,)), "A file with one angle for each projection."
    )
    angle_unit: str | None = option(
        Panel.GEOMETRY,
        word("UNIT", ("degrees", "radians")),
        "The unit of those angles, degrees or radians, where the file leaves doubt.",
    )
    convention: str | None = option(
        Panel.GEOMETRY,
        row_name("TOOL"),
        "astra, skimage, matlab, tomopy or svmbir: use that tool's axes, angles and grid.",
    )
    source_distance: float | None = option(
        Panel.GEOMETRY, _LENGTH, "Fan or cone beam: the distance from the source to the rotation axis (SOD)."
    )
    detector_distance: float | None = option(
        Panel.GEOMETRY, _LENGTH, "Fan or cone beam: the distance from the source to the detector (SDD)."
    )
    cone: bool | None = option(
        Panel.GEOMETRY,
        SWITCH,
        "Cone-beam geometry. Default: as the file says, else each detector row is a separate slice.",
    )
    center_row: float | None = option(
        Panel.GEOMETRY,
        number("ROW"),
        "Cone beam: the zero-based detector row of the central ray. Default: the file's, else the middle.",
    )
    helix: float | None = option(
        Panel.GEOMETRY,
        number("LENGTH"),
        "Helical scan: how far the source and the detector rise in one turn (the pitch).",
    )
    laminography: float | None = option(
        Panel.GEOMETRY,
        number("DEGREES", at_least=-85, at_most=85),
        "The laminography angle: how steeply the central ray climbs towards +z.",
    )
    vectors: str | Path | ArrayLike | None = option(
        Panel.GEOMETRY,
        text("FILE", also=(list,)),
        "Any orbit: twelve numbers for each projection, as in ASTRA. With --no-cone the rays are parallel.",
    )
    height: int | None = option(
        Panel.GEOMETRY,
        count("SLICES", at_most=MAX_SLICES),
        "The number of slices, centred on z = 0 and one pixel apart. Default: all that the scan covers.",
    )
    curved: bool = option(
        Panel.GEOMETRY, FLAG, "Fan beam: the detector is curved, in an arc about the source.", default=False
    )
    bin_width: float | None = option(Panel.GEOMETRY, _LENGTH, "The width of a detector pixel (bin).")
    unit: str | None = option(
        Panel.GEOMETRY, word("UNIT", UNITS_IN_MM), "The unit of all lengths: nm, um, mm, cm or m. Default mm."
    )
    data: str = option(
        Panel.FILE,
        word("KIND", ("auto", "line-integrals", "intensity", "inverted")),
        "What the values are: auto (default), line-integrals, intensity, or inverted (line integrals drawn dark on "
        "white).",
        default="auto",
    )
    flat: str | Path | ArrayLike | None = option(
        Panel.FILE, text("FILE"), "The flat field (open beam): a file, a folder or a quoted pattern."
    )
    dark: str | Path | ArrayLike | None = option(
        Panel.FILE, text("FILE"), "The dark field: a file, a folder or a quoted pattern."
    )
    key: str | None = option(
        Panel.FILE, text("NAME"), "The dataset to read from a file, or the series from a folder, if there are several."
    )
    layout: str | None = option(
        Panel.FILE, text("AXES"), "The order of the axes, such as bins,views or slices,views,bins."
    )
    axis: str | None = option(
        Panel.FILE,
        word("DIRECTION", ("auto", "vertical", "horizontal")),
        "The axis orientation in the projections: auto (default), vertical or horizontal.",
    )
    raw_shape: str | tuple[int, ...] | None = option(
        Panel.FILE, text("V,R,B"), "A raw file with no header: its numbers of views, rows and bins."
    )
    raw_type: str | None = option(
        Panel.FILE, text("TYPE"), "The data type of a raw file, such as uint16, float32 or uint16be."
    )
    raw_offset: int | None = option(
        Panel.FILE, count("BYTES", at_least=0), "The number of bytes to skip at the start of a raw file."
    )
    phase: float | None = option(
        Panel.PREPARATION,
        number("DELTA_OVER_BETA", above=0),
        "Phase retrieval: apply Paganin's filter with this ratio delta/beta.",
    )
    energy: float | None = option(
        Panel.PREPARATION, number("KEV", above=0), "The beam energy, for --phase. Default: the file's."
    )
    propagation: float | None = option(
        Panel.PREPARATION,
        _LENGTH,
        "The distance from the object to the detector, for --phase. Default: the file's, or from the other distances.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.arc == 0:
            raise refusal("{}; give the degrees that the views cover, such as 180", Setting("arc", 0, is_at_fault=True))
        if self.phase is None and (self.energy or self.propagation):
            raise refusal(
                "{energy} and {propagation} apply to Paganin's phase retrieval only; add {phase}, or leave them out"
            )
        for name in STATED_BY_VECTORS if self.vectors is not None else ():
            if getattr(self, name) is not None:
                raise refusal("{vectors} state the whole geometry; leave out {}", Setting(name))
        spaced_evenly = self.arc is not None or self.start is not None or self.endpoint
        if self.angles is not None and spaced_evenly:
            raise refusal("{angles} lists every angle; leave out {arc}, {start} and {endpoint}", endpoint=True)


@dataclass(frozen=True)
class PreparationOptions(OptionGroup):
    """From raw numbers to the line integrals that are fitted, and the image grid."""

    size: int | None = option(
        Panel.EVERYDAY,
        count("PIXELS", at_least=2, at_most=MAX_SIZE),
        "The side of the image. Alone, it keeps the field of view.",
    )
    pixel_size: float | None = option(
        Panel.GEOMETRY,
        _LENGTH,
        "The width of an image pixel (the voxel size). Default: a detector pixel, scaled to the rotation axis.",
    )
    corrections: bool = option(
        Panel.PREPARATION,
        SWITCH,
        "Correct the artefacts that are found. Default on, but off with --classic.",
        default=True,
    )
    rings: bool | None = option(
        Panel.PREPARATION, SWITCH, "Remove ring artefacts (stripes in the sinogram). Default: if found."
    )
    zingers: bool | None = option(
        Panel.PREPARATION, SWITCH, "Remove zingers (isolated bright pixels). Default: if found."
    )
    flicker: bool | None = option(
        Panel.PREPARATION, SWITCH, "Correct changes in the beam's intensity between projections. Default: if found."
    )
    lag: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "Correct detector lag (afterglow), even where that adds much noise. Default: if found.",
    )
    align: bool | None = option(Panel.PREPARATION, SWITCH, "Align projections that have shifted. Default: if found.")
    tilt: float | str | None = option(
        Panel.PREPARATION,
        number_or_word("auto|DEGREES", at_least=-45, at_most=45),
        "The tilt of the rotation axis in the detector's plane; positive if its bin grows with the row. Default auto.",
    )
    calibrate: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "Calibrate the scanner's geometry by reprojection. Default: if the projections are inconsistent.",
    )
    air: float | str = option(
        Panel.PREPARATION,
        number_or_word("LEVEL", ("auto", "subtract", "none")),
        "The background level: auto (default), subtract, none, or the value that air has in the file.",
        default="auto",
    )
    bad_rays: bool = option(
        Panel.PREPARATION,
        SWITCH,
        "Ignore bad pixels, shadowed parts of the detector and blank projections. Default on.",
        default=True,
    )
    wide: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "For truncated projections: solve on a wider grid, then crop. Default: if the object needs it.",
    )
    hardening: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "Correct beam hardening and metal artefacts with a fitted spectrum. Default: if found.",
    )
    scatter: bool | None = option(Panel.PREPARATION, SWITCH, "Estimate the scatter and subtract it. Default: if found.")
    beam_hardening: float | str | None = option(
        Panel.PREPARATION,
        number_or_word("auto|C", ("auto", "none"), at_least=0),
        "Correct beam hardening as y + C y^2 instead; auto is --hardening, and also works on a limited arc.",
    )
    weights: str = option(
        Panel.PREPARATION,
        word("KIND", ("none", "counts")),
        "Statistical weights: none (default), or counts, which trusts rays with more photons more.",
        default="none",
    )

    def allows(self, switch: bool | None) -> bool:
        """Whether to look for the fault that has this switch."""
        return self.corrections if switch is None else switch


@dataclass(frozen=True)
class SolverOptions(OptionGroup):
    """The method, and what it may assume of the image."""

    p: float = option(
        Panel.EVERYDAY,
        number("P", above=1),
        "Exponent of the lp norm on the image, above 1 (in svmbir and LEAP, p acts on differences). Default 1.2.",
        default=1.2,
    )
    method: str = option(
        Panel.EVERYDAY,
        row_name("NAME"),
        "sesop (default), tv, patches, auto, onepass, fbp (or fdk), landweber.",
        default="sesop",
    )
    strength: float = option(
        Panel.EVERYDAY,
        number("FACTOR", above=0),
        "Regularisation, as a factor on the automatic choice; more is smoother. Default 1.",
        default=1.0,
    )
    roi: str | Sequence[slice | Sequence[int]] | None = option(
        Panel.EVERYDAY, region("X0:X1,Y0:Y1"), "Region of interest: only these columns and rows of the image."
    )
    memory: float | str | None = option(
        Panel.EVERYDAY, byte_size("SIZE"), "The memory limit, such as 4GB. Default: what is free."
    )
    nonnegative: bool | None = option(
        Panel.OBJECT, SWITCH, "Allow no negative values. Default: on for tv, patches and onepass."
    )
    upper_bound: float | str | None = option(
        Panel.OBJECT,
        number_or_word("auto|VALUE", ("auto", "none"), above=0),
        "The largest attenuation in the image; auto suits only an object of one material.",
    )
    support: str | Path | ArrayLike | None = option(
        Panel.OBJECT,
        text("disc|auto|FILE"),
        "Where the object may be: disc for the field of view, auto for its outline in the projections, or a mask.",
    )
    directional: float | str | None = option(
        Panel.OBJECT,
        number_or_word("auto|RATIO", at_least=0),
        "tv: directional total variation, which penalises the edges in a missing wedge less.",
    )
    two_level: bool = option(
        Panel.OBJECT,
        SWITCH,
        "tv: drive every pixel to zero or to the upper bound (discrete tomography).",
        default=False,
    )
    couple: bool | None = option(
        Panel.OBJECT,
        SWITCH,
        "tv, patches, onepass: regularise across neighbouring slices too. Default: if they are alike.",
    )
    segment: bool = option(Panel.OBJECT, FLAG, "Write the thresholded image: 1 for material, 0 for air.", default=False)
    noise: float | str | None = option(
        Panel.SOLVER,
        fraction_or_word("auto|LEVEL"),
        "The norm of the noise relative to the data's, as 0.01 or 1%. Default: estimated.",
    )
    classic: bool = option(
        Panel.SOLVER, FLAG, "Run the paper's iteration unchanged, stopped by the discrepancy principle.", default=False
    )
    space: str = option(
        Panel.SOLVER,
        row_name("NAME"),
        "SESOP's search space: orthogonal (default), truncated, expanding, nemirovsky1 or nemirovsky2.",
        default="orthogonal",
    )
    directions: int = option(
        Panel.SOLVER, count("N"), "The number of directions in that search space. Default 1.", default=1
    )
    tau: float | None = option(
        Panel.SOLVER,
        number("FACTOR", at_least=1),
        "The factor of the discrepancy principle. Default 1.1, or 3 with --classic.",
    )
    max_iterations: int = option(
        Panel.SOLVER, count("STEPS"), "The largest number of iterations. Default 500.", default=500
    )
    tv_weight: float | None = option(
        Panel.SOLVER, number("WEIGHT", above=0), "tv: a fixed regularisation weight, as an earlier run reported it."
    )
    filter: str | None = option(
        Panel.SOLVER, row_name("NAME"), "The filter of fbp: ramp (default), shepp-logan, cosine, hamming or hann."
    )
    projector: str = option(
        Panel.SOLVER, row_name("MODEL"), "The projector model: auto (default), lengths or fourier.", default="auto"
    )
    threads: int | None = option(Panel.SOLVER, count("COUNT"), "The number of threads. Default: one for each core.")
    # These two are given in Python only.
    prior: Callable[[Any, float], Any] | None = None
    x0: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.noise, float):
            require_noise_fraction(self.noise)
        if self.classic and self.bounded:
            raise refusal("{classic} has no upper bound; leave out one of the two", classic=True)

    @property
    def support_word(self) -> str | None:
        """None if the support is a mask, or is not given."""
        if isinstance(self.support, str) and self.support in SUPPORT_WORDS:
            return self.support
        return None

    @property
    def memory_bytes(self) -> int | None:
        return None if self.memory is None else int(self.memory)

    @property
    def bounded(self) -> bool:
        return self.upper_bound not in (None, "none")


@dataclass(frozen=True)
class OutputOptions(OptionGroup):
    """What becomes of the volume once it is solved."""

    bits: int | None = option(
        Panel.OUTPUT,
        one_of("8|16", 8, 16),
        "Write unsigned integers of this depth. Default: floats, where the format has them.",
    )
    range: str | Sequence[float] | None = option(
        Panel.OUTPUT,
        interval("LOW:HIGH"),
        "The grey range: the values that become 0 and the largest integer. Default: one that holds the whole volume.",
    )
    water: float | None = option(
        Panel.OUTPUT,
        number("VALUE", above=0, at_least=1e-20),
        "Write Hounsfield units, for water of this attenuation. --range is then in those units too.",
    )
    flip: str | None = option(
        Panel.OUTPUT, letters("AXES", "xyz"), "Flip the output along any of x, y and z, such as xz."
    )

    @property
    def limits(self) -> tuple[float, float] | None:
        return None if self.range is None else (float(self.range[0]), float(self.range[1]))


GROUPS = SolverOptions, ScanOptions, PreparationOptions, OutputOptions

PRESETS: dict[str, dict[str, Any]] = {
    "single-material": {
        "method": "tv",
        "nonnegative": True,
        "air": "subtract",
        "support": "auto",
        "upper_bound": "auto",
        "beam_hardening": "auto",
        "directional": "auto",
        "two_level": True,
    }
}

_PRESET = Option(
    Panel.EVERYDAY, row_name("NAME"), "single-material: for one material and air, from a limited arc (missing wedge)."
)

SETTINGS_FILES = {
    "settings": Option(
        Panel.EVERYDAY,
        text("FILE"),
        "Use the settings of a TOML file or of an earlier output. Other options override them.",
    ),
    "save_settings": Option(Panel.EVERYDAY, text("FILE.toml"), "Save this run's settings, to use on other scans."),
}

OPTIONS = (
    SolverOptions.declared()
    | {"preset": _PRESET}
    | ScanOptions.declared()
    | PreparationOptions.declared()
    | OutputOptions.declared()
    | SETTINGS_FILES
)

# Those of compare, which tries settings on one slice and writes no volume.
TRIAL_OPTIONS = {
    name: declared
    for name, declared in OPTIONS.items()
    if name not in {"time_steps", *OutputOptions.declared(), *SETTINGS_FILES}
}


def given_options(keywords: Mapping[str, Any], known: Mapping[str, Option] = OPTIONS) -> dict[str, Any]:
    """The keywords that are not None."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given:
        if name not in known:
            hint = option_hint(name, known)
            raise TypeError(f"unknown option {name!r}" + (f"; {hint}" if hint else ""))
    return given


def pick_group(group: type[Group], keywords: Mapping[str, Any]) -> Group:
    """One group, from keywords of any."""
    own = {name: keywords[name] for name in group.declared() if keywords.get(name) is not None}
    return group(**own)


def without_scan_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """What is left to pass on once the scan has been read."""
    spent = ScanOptions.declared()
    return {name: value for name, value in keywords.items() if name not in spent}


PREPROCESSING_OPTIONS = {
    name: OPTIONS[name]
    for name in (*ScanOptions.declared(), *PreparationOptions.declared(), "memory", "threads", "settings")
}
