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
        Panel.EVERYDAY, index_range("A:B"), "The slices to use, as in Python. One slice gives a 2-D image."
    )
    views: slice | str | None = option(Panel.EVERYDAY, index_range("A:B:STEP"), "The views to use, as in Python.")
    binning: int | None = option(
        Panel.EVERYDAY, count("N"), "Average N x N detector pixels first. --slices then counts the binned rows."
    )
    time_steps: int | None = option(
        Panel.GEOMETRY, count("N"), "A time series: N volumes from N equal runs of views, with time as the first axis."
    )
    center: float | str | None = option(
        Panel.GEOMETRY,
        number_or_word("auto|BIN"),
        "Zero-based bin of the rotation axis. Default: the file's or the convention's, else auto.",
    )
    arc: float | None = option(
        Panel.GEOMETRY,
        number("DEGREES"),
        "What the views cover; negative turns the other way. Default 180, or 360 for a fan.",
    )
    start: float | None = option(Panel.GEOMETRY, number("DEGREES"), "Angle of the first view.")
    endpoint: bool | None = option(Panel.GEOMETRY, SWITCH, "The last view lies at the end of the arc.")
    angles: str | Path | ArrayLike | None = option(
        Panel.GEOMETRY, text("FILE", also=(list,)), "A list with one angle for each view."
    )
    angle_unit: str | None = option(
        Panel.GEOMETRY, word("UNIT", ("degrees", "radians")), "degrees or radians, where the list leaves doubt."
    )
    convention: str | None = option(
        Panel.GEOMETRY, text("TOOL"), "astra, skimage, matlab, tomopy or svmbir: that tool's axes, angles and grid."
    )
    source_distance: float | None = option(Panel.GEOMETRY, _LENGTH, "Fan or cone: source to axis.")
    detector_distance: float | None = option(Panel.GEOMETRY, _LENGTH, "Fan or cone: source to detector.")
    cone: bool | None = option(Panel.GEOMETRY, SWITCH, "The rows belong to one cone. Default: the file's, else fans.")
    center_row: float | None = option(
        Panel.GEOMETRY, number("ROW"), "Cone: zero-based row of the central ray. Default: the file's, else the middle."
    )
    helix: float | None = option(Panel.GEOMETRY, number("LENGTH"), "How far source and detector rise in 360 degrees.")
    laminography: float | None = option(
        Panel.GEOMETRY, number("DEGREES", at_least=-85, at_most=85), "How steeply the central ray climbs towards +z."
    )
    vectors: str | Path | ArrayLike | None = option(
        Panel.GEOMETRY,
        text("FILE", also=(list,)),
        "Any orbit: twelve numbers a view, as in ASTRA. With --no-cone the rays are parallel.",
    )
    height: int | None = option(
        Panel.GEOMETRY,
        count("SLICES", at_most=MAX_SLICES),
        "So many slices about z = 0, as far apart as the pixels. Default: what the scan sees.",
    )
    curved: bool = option(Panel.GEOMETRY, FLAG, "Fan: the detector is an arc about the source.", default=False)
    bin_width: float | None = option(Panel.GEOMETRY, _LENGTH, "Width of a detector bin.")
    unit: str | None = option(
        Panel.GEOMETRY, word("UNIT", UNITS_IN_MM), "Of all lengths: nm, um, mm, cm or m. Default mm."
    )
    data: str = option(
        Panel.FILE,
        word("KIND", ("auto", "line-integrals", "intensity", "inverted")),
        "auto (default), line-integrals, intensity, or inverted: line integrals drawn dark on white.",
        default="auto",
    )
    flat: str | Path | ArrayLike | None = option(
        Panel.FILE, text("FILE"), "Flat field: a file, a folder or a quoted pattern."
    )
    dark: str | Path | ArrayLike | None = option(Panel.FILE, text("FILE"), "Dark field, likewise.")
    key: str | None = option(Panel.FILE, text("NAME"), "The array to read, or a folder's series, if there are several.")
    layout: str | None = option(
        Panel.FILE, text("AXES"), "The order of the axes, such as bins,views or slices,views,bins."
    )
    axis: str | None = option(
        Panel.FILE,
        word("DIRECTION", ("auto", "vertical", "horizontal")),
        "How the rotation axis lies in the frames: auto (default), vertical or horizontal.",
    )
    raw_shape: str | tuple[int, ...] | None = option(
        Panel.FILE, text("V,R,B"), "A file with no header: its views, rows and bins."
    )
    raw_type: str | None = option(Panel.FILE, text("TYPE"), "Its values, such as uint16, float32 or uint16be.")
    raw_offset: int | None = option(Panel.FILE, count("BYTES", at_least=0), "What to skip at its start.")
    phase: float | None = option(
        Panel.PREPARATION, number("DELTA_OVER_BETA", above=0), "Phase contrast: apply Paganin's filter for this ratio."
    )
    energy: float | None = option(Panel.PREPARATION, number("KEV", above=0), "For --phase. Default: the file's.")
    propagation: float | None = option(
        Panel.PREPARATION, _LENGTH, "For --phase: object to detector. Default: the file's, or from the distances."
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
        "Side of the image. Alone, it keeps the field of view.",
    )
    pixel_size: float | None = option(Panel.GEOMETRY, _LENGTH, "Width of a pixel. Default: a bin, seen at the axis.")
    corrections: bool = option(
        Panel.PREPARATION,
        SWITCH,
        "Correct the faults that are found. Default on, but not with --classic.",
        default=True,
    )
    rings: bool | None = option(Panel.PREPARATION, SWITCH, "Remove the stripes that become rings. Default: if found.")
    zingers: bool | None = option(Panel.PREPARATION, SWITCH, "Replace lone bright rays. Default: if found.")
    flicker: bool | None = option(Panel.PREPARATION, SWITCH, "Even out a beam that changes. Default: if found.")
    align: bool | None = option(Panel.PREPARATION, SWITCH, "Move shifted frames back. Default: if found.")
    tilt: float | str | None = option(
        Panel.PREPARATION,
        number_or_word("auto|DEGREES", at_least=-45, at_most=45),
        "Lean of the axis; positive if its bin grows with the row. Default auto.",
    )
    calibrate: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "Fit the scanner's geometry by reprojection. Default: if the misfit calls for it.",
    )
    air: float | str = option(
        Panel.PREPARATION,
        number_or_word("LEVEL", ("auto", "subtract", "none")),
        "auto (default), subtract, none, or the value that air has in the file.",
        default="auto",
    )
    bad_rays: bool = option(
        Panel.PREPARATION, SWITCH, "Give bad pixels, shadows and blank views no weight. Default on.", default=True
    )
    wide: bool | None = option(
        Panel.PREPARATION,
        SWITCH,
        "Solve on a wider grid, and keep the field of view. Default: if the object needs it.",
    )
    hardening: bool | None = option(
        Panel.PREPARATION, SWITCH, "Correct beam hardening and metal by a fitted spectrum. Default: if found."
    )
    scatter: bool | None = option(Panel.PREPARATION, SWITCH, "Subtract a fitted scatter. Default: if found.")
    beam_hardening: float | str | None = option(
        Panel.PREPARATION,
        number_or_word("auto|C", ("auto", "none"), at_least=0),
        "Correct y to y + C y^2 instead; auto is --hardening, and serves a limited arc too.",
    )
    weights: str = option(
        Panel.PREPARATION,
        word("KIND", ("none", "counts")),
        "none (default), or counts: trust bright rays more.",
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
        "Exponent of the norm on the image, above 1 (in svmbir and LEAP, p acts on differences). Default 1.2.",
        default=1.2,
    )
    method: str = option(
        Panel.EVERYDAY,
        text("NAME"),
        "sesop (default), tv, patches, auto, onepass, fbp (or fdk), landweber.",
        default="sesop",
    )
    strength: float = option(
        Panel.EVERYDAY,
        number("FACTOR", above=0),
        "Smoothing, as a factor on the automatic choice. Default 1.",
        default=1.0,
    )
    roi: str | Sequence[slice | Sequence[int]] | None = option(
        Panel.EVERYDAY, region("X0:X1,Y0:Y1"), "Region of interest: only these columns and rows of the image."
    )
    memory: float | str | None = option(
        Panel.EVERYDAY, byte_size("SIZE"), "The most to use in all, such as 4GB. Default: what is free."
    )
    nonnegative: bool | None = option(Panel.OBJECT, SWITCH, "No negative values. Default: on for tv, patches, onepass.")
    upper_bound: float | str | None = option(
        Panel.OBJECT,
        number_or_word("auto|VALUE", ("auto", "none"), above=0),
        "The largest attenuation; auto suits one material only.",
    )
    support: str | Path | ArrayLike | None = option(
        Panel.OBJECT, text("disc|auto|FILE"), "Where the object may be: the field of view, its shadows, or a mask."
    )
    directional: float | str | None = option(
        Panel.OBJECT,
        number_or_word("auto|RATIO", at_least=0),
        "tv: make the edges that a limited arc cannot see cheaper.",
    )
    two_level: bool = option(
        Panel.OBJECT, SWITCH, "tv: drive every pixel to zero or to the upper bound.", default=False
    )
    couple: bool | None = option(
        Panel.OBJECT,
        SWITCH,
        "tv, patches, onepass: let neighbouring slices help each other. Default: if they are alike.",
    )
    segment: bool = option(Panel.OBJECT, FLAG, "Write the thresholded image: 1 for material, 0 for air.", default=False)
    noise: float | str | None = option(
        Panel.SOLVER,
        fraction_or_word("auto|LEVEL"),
        "Norm of the noise relative to the data's, as 0.01 or 1%. Default: estimated.",
    )
    classic: bool = option(
        Panel.SOLVER, FLAG, "The paper's iteration unchanged, with its discrepancy stop.", default=False
    )
    space: str = option(
        Panel.SOLVER,
        text("NAME"),
        "orthogonal (default), truncated, expanding, nemirovsky1 or nemirovsky2.",
        default="orthogonal",
    )
    directions: int = option(Panel.SOLVER, count("N"), "Size of the search space. Default 1.", default=1)
    tau: float | None = option(
        Panel.SOLVER, number("FACTOR", at_least=1), "Discrepancy factor. Default 1.1, or 3 with --classic."
    )
    max_iterations: int = option(Panel.SOLVER, count("STEPS"), "Step limit. Default 500.", default=500)
    tv_weight: float | None = option(
        Panel.SOLVER, number("WEIGHT", above=0), "tv: the weight that an earlier run reported, to repeat it."
    )
    filter: str | None = option(
        Panel.SOLVER, text("NAME"), "fbp: ramp (default), shepp-logan, cosine, hamming or hann."
    )
    projector: str = option(Panel.SOLVER, text("MODEL"), "auto (default), lengths or fourier.", default="auto")
    threads: int | None = option(Panel.SOLVER, count("COUNT"), "Default: every core.")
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
        Panel.OUTPUT, one_of("8|16", 8, 16), "Write unsigned integers. Default: floats, where the format has them."
    )
    range: str | Sequence[float] | None = option(
        Panel.OUTPUT,
        interval("LOW:HIGH"),
        "The values that become 0 and the largest integer. Default: one that holds the whole volume.",
    )
    water: float | None = option(
        Panel.OUTPUT,
        number("VALUE", above=0, at_least=1e-20),
        "Give Hounsfield units, in --range too, for water of this attenuation.",
    )
    flip: str | None = option(Panel.OUTPUT, letters("AXES", "xyz"), "Reverse any of x, y and z, such as xz.")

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

_PRESET = Option(Panel.EVERYDAY, text("NAME"), "single-material: for one material and air, from a limited arc.")

SETTINGS_FILES = {
    "settings": Option(
        Panel.EVERYDAY, text("FILE"), "Use the settings of a TOML file or of any output. Options beside it win."
    ),
    "save_settings": Option(Panel.EVERYDAY, text("FILE.toml"), "Keep this run's settings, for other scans."),
}

OPTIONS = (
    SolverOptions.declared()
    | {"preset": _PRESET}
    | ScanOptions.declared()
    | PreparationOptions.declared()
    | OutputOptions.declared()
    | SETTINGS_FILES
)

# Those of the commands that try settings on one slice, and write no volume.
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
