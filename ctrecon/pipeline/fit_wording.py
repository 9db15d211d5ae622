"""A fitted geometry in the user's terms."""

import math

import numpy as np

from ctrecon.calibration.misalignments import Amounts
from ctrecon.calibration.orbit_fit import Fit
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.messages import Message, Setting
from ctrecon.reading.scan import Scan

_WORDS = {
    "center": "the centre of rotation at bin {:.2f}",
    "center_row": "the central ray at row {:.1f}",
    "tilt": "a further tilt of {:.2f} degrees",
    "laminography": "a laminography angle of {:.1f} degrees",
    "arc": "an arc of {:.1f} degrees",
    "yaw": "a detector yaw of {:.1f} degrees",
    "pitch": "a detector pitch of {:.1f} degrees",
    "distance": "a detector distance of {:.3g}",
    "helix": "a helix that rises by {:.3g} in each turn",
    "drift": "a drift of the source or the stage by up to {:.1f} pixels",
}
NOT_SQUARE_TO_THE_BEAM = Message(
    "The frames fit a detector that is not square to the beam, but cannot show its pitch and yaw well enough to "
    "correct them, so the volume may be blurred; measure the scanner's geometry, and give {vectors}"
)
_NAMES = {"center": "centre", "center_row": "central row", "distance": "angle of the fan"}
_FROM_THE_AXIS = 0.2  # of the distance: so well must that reading agree with the fit


def fitted_values(scan: Scan, stated: Geometry, amounts: Amounts) -> dict[str, float]:
    """In the file's own pixels, and as an option would give them."""
    amount = {name: float(numbers[0]) for name, numbers in amounts.items()}
    span = float(stated.angles_deg[-1] - stated.angles_deg[0])
    finders = {
        "center": lambda shift: unbinned_index(stated.center + shift, scan.binning),
        "center_row": lambda shift: unbinned_index((stated.center_row or 0.0) + shift, scan.binning),
        "laminography": lambda degrees: scan.claims.climb + degrees,
        "arc": lambda degrees: (span + degrees) * stated.views / (stated.views - 1),
        "distance": lambda logarithm: stated.source_radius * stated.magnification * math.exp(logarithm),
        "helix": lambda bins: scan.claims.helix + bins * stated.ray_spacing,
        "drift": lambda _: scan.binning * float(np.abs(amounts["drift"].reshape(2, -1)).sum(axis=1).max()),
    }
    return {name: float(f"{finders.get(name, float)(value):.6g}") for name, value in amount.items()}


def _in_words(name: str, value: float, gain: float | None) -> str:
    words = _WORDS[name].format(value)
    return words if gain is None else f"{words} ({gain:.0%})"


def described(values: dict[str, float], fit: Fit, ways: list[str], before: float, after: float) -> list[str]:
    """``ways`` are the signs that were changed."""
    found = [*ways, *(_in_words(name, value, fit.gains.get(name)) for name, value in values.items())]
    template = (
        "Calibration by reprojection takes the misfit of held-out views from {:.1%} to {:.1%}. It found, each with "
        "the share of the squared misfit that it removes: {} ({calibrate})"
    )
    lines: list[str] = [Message(template, before, after, "; ".join(found), calibrate=False)]
    if fit.unseen:
        lines.append(f"These data cannot show the {' or the '.join(_NAMES.get(name, name) for name in fit.unseen)}")
    return lines


def _doubt_about_the_distance(fitted: float, stated: Geometry) -> Message:
    from_the_source = stated.source_radius * (stated.magnification + 1)
    if abs(fitted - from_the_source) < _FROM_THE_AXIS * from_the_source:
        template = (
            "The frames fit a narrower cone, as if the detector's distance were given from the axis; it counts from "
            "the source, so try {detector_distance}"
        )
        return Message(template, detector_distance=from_the_source)
    template = (
        "The frames fit another cone than the lengths make, with the detector about {:.3g} from the source; check "
        "{detector_distance} and {bin_width}"
    )
    return Message(template, fitted)


def doubt_about(name: str, values: dict[str, float], stated: Geometry) -> Message:
    """Where the fit is not taken."""
    value = values[name]
    if name == "distance":
        return _doubt_about_the_distance(value, stated)
    cause = f"The frames fit {_WORDS[name].format(value)} better than the stated geometry, so the volume may be blurred"
    if name in ("yaw", "drift", "tilt"):
        return Message(
            "{}; {}", cause, Message("leave out {tilt}") if name == "tilt" else "reconstruct each time step alone"
        )
    return Message("{}; try {}", cause, Setting(name, float(f"{value:.4g}")))
