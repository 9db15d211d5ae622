"""A fitted geometry in the user's terms."""

import math

import numpy as np

from ctrecon.calibration.misalignments import DRIFTS, Amounts, drifts
from ctrecon.calibration.orbit_steps import lean_for
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.messages import Message, Setting
from ctrecon.pipeline.geometry_search import Found
from ctrecon.reading.scan import Scan

_WORDS = {
    "center": "the centre of rotation at bin {:.2f}",
    "center_row": "the central ray at row {:.1f}",
    "tilt": "a further tilt of {:.2f} degrees",
    "laminography": "a laminography angle of {:.1f} degrees",
    "arc": "an arc of {:.1f} degrees",
    "yaw": "a detector yaw of {:.1f} degrees",
    "pitch": "a detector pitch of {:.1f} degrees",
    "skew": "a skew of {:.2f} degrees between the axis and the source's plane",
    "distance": "a detector distance of {:.3g}",
    "helix": "a helix that rises by {:.3g} in each turn",
    "travel": "a distance of {:.4g} from the lowest scan to the highest",
    "drift": "a drift of the source or the stage over {:.1f} pixels across the axis",
    "axial_drift": "a drift of the source or the stage over {:.1f} pixels along the axis",
}
_NAMES = {"center": "centre", "center_row": "central row", "skew": "pitch", "distance": "angle of the fan"}
_NOTABLE_LEAN = 3.0  # degrees
_FROM_THE_AXIS = 0.2  # of the distance: so well must that reading agree with the fit


def fitted_values(scan: Scan, stated: Geometry, amounts: Amounts, is_reversed: bool) -> dict[str, float]:
    """In the file's own pixels, and as an option would give them."""
    amount = {name: float(numbers[0]) for name, numbers in amounts.items()}
    span = float(stated.angles_deg[-1] - stated.angles_deg[0]) * (-1 if is_reversed else 1)
    across, along = scan.binning * np.ptp(drifts(stated, amounts), axis=1)
    finders = {
        "center": lambda shift: unbinned_index(stated.center + shift, scan.binning),
        "center_row": lambda shift: unbinned_index((stated.center_row or 0.0) + shift, scan.binning),
        "laminography": lambda degrees: scan.claims.climb + degrees,
        "arc": lambda degrees: (span + degrees) * stated.views / (stated.views - 1),
        "distance": lambda logarithm: stated.source_radius * stated.magnification * math.exp(logarithm),
        "helix": lambda bins: scan.claims.helix + bins * stated.ray_spacing,
        "travel": lambda bins: scan.claims.travel + bins * stated.ray_spacing,
        "drift": lambda _: across,
        "axial_drift": lambda _: along,
    }
    return {name: float(f"{finders.get(name, float)(value):.6g}") for name, value in amount.items()}


def _in_words(name: str, value: float, gain: float | None) -> str:
    words = _WORDS[name].format(value)
    if gain is None:
        return words
    return f"{words} ({gain:.0%})" if gain >= 0.01 else f"{words} (finer than cross-validation can show)"


def described(values: dict[str, float], found: Found) -> list[str]:
    fit = found.fit
    gains = {"pitch": fit.gains.get("skew")} | fit.gains
    parts = [_in_words(name, value, gains.get(name)) for name, value in values.items()]
    if found.climbs_the_other_way:
        parts.insert(0, "an orbit that climbs in the direction opposite to the file's")
    if found.is_reversed:
        parts.insert(0, "a rotation that runs backwards")
    template = (
        "Geometry calibration by reprojection found {}. Each percentage is the share of the squared misfit that it "
        "removes in cross-validation. To keep the stated geometry, give {calibrate}"
    )
    lines: list[str] = [Message(template, "; ".join(parts), calibrate=False)]
    if "center_row" in values:
        lean = lean_for(fit.trial.beam, float(fit.trial.amounts["center_row"][0]))
        if abs(lean) > _NOTABLE_LEAN:
            template = (
                "A tilted axis would give nearly the same projections as that row; if it is tilted along the beam, "
                "add {laminography}"
            )
            lines.append(Message(template, laminography=round(lean, 1)))
    if fit.unseen:
        lines.append(
            f"These data cannot determine the {' or the '.join(_NAMES.get(name, name) for name in fit.unseen)}"
        )
    return lines


def _doubt_about_the_distance(fitted: float, stated: Geometry) -> Message:
    from_the_source = stated.source_radius * (stated.magnification + 1)
    if abs(fitted - from_the_source) < _FROM_THE_AXIS * from_the_source:
        template = (
            "The projections fit a narrower cone, as if the detector's distance were measured from the axis. It is "
            "measured from the source, so try {detector_distance}"
        )
        return Message(template, detector_distance=from_the_source)
    template = (
        "The projections do not fit the given lengths, but a cone with the detector about {:.3g} from the source; "
        "check {detector_distance} and {bin_width}"
    )
    return Message(template, fitted)


def doubt_about(name: str, values: dict[str, float], stated: Geometry) -> Message:
    """Where the fit is not taken."""
    value = values[name]
    if name == "distance":
        return _doubt_about_the_distance(value, stated)
    cause = (
        f"The projections fit {_WORDS[name].format(value)} better than the stated geometry, so the volume may be "
        "blurred"
    )
    if name == "tilt":
        return Message("{}; check {tilt}", cause)
    if name in ("yaw", "pitch", "skew", *DRIFTS):
        return Message("{}; reconstruct each time step alone", cause)
    return Message("{}; try {}", cause, Setting(name, float(f"{value:.4g}")))


def unstated_lean(scan: Scan, values: dict[str, float]) -> list[str]:
    if scan.claims.climb or abs(values.get("laminography", 0.0)) <= _NOTABLE_LEAN:
        return []
    template = (
        "The projections show laminography, which was not stated, so the fitted angle is used, as with "
        "{laminography}; if you know the scanner's angle, give that instead"
    )
    return [Message(template, laminography=round(values["laminography"], 1))]
