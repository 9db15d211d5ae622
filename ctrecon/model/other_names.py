"""What other tools call ctrecon's options and methods, so that an unknown name leads to the right one.

They are only suggested and never accepted, since units and signs differ from tool to tool.
"""

import difflib
import re
from collections.abc import Collection

from ctrecon.model.messages import Message, Setting

# Each option with what it takes, and its names in TomoPy, tomocupy, NRecon, ASTRA, nabu, TIGRE and scikit-image.
_OPTIONS = {
    "center": (
        "the centre of rotation, as a zero-based detector column",
        "cor centre rotation-axis rot-center rot-centre rotation-center rotation-centre center-of-rotation "
        "centre-of-rotation rotation-axis-position rotation-axis-auto axis-position post-alignment misalignment "
        "center-offset cor-offset center-shift detector-offset off-detector find-center",
    ),
    "center_row": ("the zero-based row of the central ray", "centre-row optical-axis central-slice"),
    "source_distance": (
        "the distance from the source to the rotation axis",
        "sod dso sad sid source-origin source-object source-to-object object-to-source source-origin-distance "
        "source-object-distance source-sample-dist src-to-object",
    ),
    "detector_distance": (
        "the distance from the source, not from the axis, to the detector",
        "sdd dsd odd origin-det origin-detector source-detector source-to-detector camera-to-source "
        "source-detector-distance src-to-detector",
    ),
    "bin_width": (
        "the size of a detector pixel",
        "detector-pixel-size det-pixel-size camera-pixel-size detector-spacing det-spacing det-width pitch "
        "pixel-pitch d-detector",
    ),
    "pixel_size": ("the size of an image pixel", "voxel-size voxel d-voxel image-pixel-size resolution"),
    "size": ("the side of the image in pixels", "output-size image-size grid-size n-voxel num-gridx num-gridy"),
    "angles": ("a file with one angle for each projection", "theta thetas angles-file angle-file tilt-angles tlt"),
    "arc": (
        "the degrees that all projections cover",
        "angular-range angle-range scan-range rotation-range rotation-step angle-step total-angle",
    ),
    "start": ("the angle of the first projection", "start-angle angle-offset cs-rotation"),
    "cone": ("", "cone-beam cbct geometry beam"),
    "tilt": ("the tilt of the rotation axis in degrees", "axis-tilt detector-tilt tilt-correction roll"),
    "laminography": ("", "lamino-angle"),
    "method": ("", "algorithm alg algo reconstruction-algorithm recon-algorithm solver"),
    "max_iterations": (
        "an upper limit, since the iteration stops by itself",
        "iterations iters iter num-iter n-iter niter num-iterations max-iter",
    ),
    "strength": (
        "a factor on the automatic regularisation",
        "lambda lam lmbda alpha beta reg reg-par regularisation regularization smoothing sharpness",
    ),
    "filter": ("", "filter-name filter-type fbp-filter fbp-filter-type"),
    "nonnegative": ("", "positivity positive nonneg non-negative min-constraint"),
    "upper_bound": ("", "max-constraint"),
    "support": ("", "circle circ-mask mask clip-outer-circle"),
    "rings": (
        "the removal of ring artefacts",
        "remove-stripe remove-stripes remove-stripe-method remove-all-stripe remove-ring remove-rings ring-removal "
        "ring-correction ring-artifact ring-artefact ring-artifact-correction stripes sino-rings-correction",
    ),
    "zingers": ("", "dezinger remove-outlier remove-outliers outliers despeckle"),
    "hardening": ("the correction of beam hardening", "bhc beam-hardening-correction"),
    "flat": ("", "flats flat-field flatfield white whites bright open-beam"),
    "dark": ("", "darks dark-field darkfield"),
    "data": ("what the values are", "minus-log take-logarithm log"),
    "layout": ("the order of the axes", "sinogram-order transpose"),
    "phase": ("the ratio delta/beta of Paganin's filter", "paganin delta-beta retrieve-phase retrieve-phase-method"),
    "propagation": ("", "propagation-distance"),
    "binning": ("", "bin downsample undersampling"),
    "slices": ("", "sino nsino start-row end-row start-z end-z rows"),
    "views": ("", "proj projections start-proj end-proj"),
    "roi": ("", "crop region region-of-interest"),
    "wide": ("", "pad padding half-acquisition halftomo enable-halftomo"),
    "bits": ("", "dtype bit-depth"),
    "range": ("", "dynamic-range grey-range gray-range window"),
    "water": ("the attenuation of water, for Hounsfield units", "hu hounsfield"),
    "threads": ("", "ncore ncores cores num-threads n-jobs"),
    "output": ("", "out out-path out-path-name output-dir output-file"),
}

_METHODS = {
    "sesop": ("the default iterative method", "sirt sart os-sart ossart art cgls lsqr mlem osem em iterative"),
    "fbp": ("filtered back-projection", "fdk gridrec iradon fourierrec lprec linerec feldkamp bp"),
    "tv": ("total-variation regularisation", "total-variation fista asd-pocs pdhg chambolle-pock admm mbir svmbir"),
    "patches": ("a patch-based prior", "bm3d nlm pnp"),
}


def _plain(name: str) -> str:
    """Tools differ in case and in what they put between the words."""
    return re.sub(r"[-_ ]", "", name.lower())


def _by_other_name(table: dict[str, tuple[str, str]]) -> dict[str, str]:
    return {_plain(other): own for own, (_, others) in table.items() for other in (own, *others.split())}


def option_meant(typed: str, known: Collection[str]) -> str | None:
    """The one of the ``known`` options that another tool calls so, or that is spelt much like it."""
    names = {_plain(name): name for name in known} | _by_other_name(_OPTIONS)
    if re.match("no[-_]", typed) and _plain(typed) not in names:  # never suggest the opposite of what was typed
        negated = f"no_{option_meant(typed[3:], known)}"
        return negated if negated in known else None
    if _plain(typed) in names:  # a name that means an option which is missing here is no slip for another
        meant = names[_plain(typed)]
        return meant if meant in known else None
    offered = {other: own for other, own in names.items() if own in known}
    similar = difflib.get_close_matches(_plain(typed), offered, 1, cutoff=0.75)
    return offered[similar[0]] if similar else None


def meaning_of(option: str) -> str:
    """To follow the option's name; empty if that says enough."""
    meaning = _OPTIONS.get(option, ("",))[0]
    return meaning and f" ({meaning})"


def option_hint(typed: str, known: Collection[str]) -> Message | None:
    meant = option_meant(typed, known)
    return Message("use {}{}", Setting(meant), meaning_of(meant)) if meant else None


def method_hint(typed: str) -> Message | None:
    name = re.sub("(3d)?cuda$", "", _plain(typed))  # as ASTRA ends its names
    meant = _by_other_name(_METHODS).get(name)
    return Message("the nearest is {method} ({})", _METHODS[meant][0], method=meant) if meant else None
