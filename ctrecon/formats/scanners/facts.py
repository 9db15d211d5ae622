"""What laboratory scanners' files have in common. Each fact is noted with the key that it came from."""

from dataclasses import replace

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.settings_file import Number, Settings
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message, Setting

_LAMINOGRAPHY = 3.0  # degrees
_FEWEST_FOR_A_STEP = 8  # views
_WIDEST_STEP = 360.0  # degrees
_HARMLESS_TILT = 0.2


def with_cone(
    recording: Recording, name: str, source: Number, detector: Number, width: Number, height: Number, unit: str = "mm"
) -> Recording:
    """Both distances start at the source. The pixel's ``width`` and ``height`` are on the detector."""
    if detector.value < source.value:
        raise InputError(
            f"{name}: {detector.key} is less than {source.key}, which puts the detector before the axis; correct it"
        )
    facts = [
        ("The distance from source to axis", source, Setting("source_distance")),
        ("The distance from source to detector", detector, Setting("detector_distance")),
        ("The detector's pixel pitch", width, Setting("bin_width")),
    ]
    for label, number, option in facts:
        remark = Message(
            "{} is {:.7g} {}, from {}. To set it yourself, give {}", label, number.value, unit, number.key, option
        )
        recording = recording.with_remark(remark)
    return replace(
        recording,
        cone=True,
        source_distance=source.value,
        detector_distance=detector.value,
        bin_width=width.value,
        slice_pitch=height.value,
        unit=unit,
    )


def with_angles(recording: Recording, degrees: Array, keys: str) -> Recording:
    """No maker's sense of rotation is confirmed."""
    step = float(np.median(np.abs(np.diff(degrees)))) if len(degrees) > _FEWEST_FOR_A_STEP else 0.0
    if not step <= _WIDEST_STEP:
        raise InputError(f"the views would lie {step:g} degrees apart, by {keys}; correct that in the scan's file")
    recording = recording.with_remark(
        Message(
            "The angles run from {:.7g} to {:.7g}, by {}. To use others, give {arc} or {angles}",
            degrees[0],
            degrees[-1],
            keys,
        )
    )
    return replace(recording, angles=degrees, angle_unit="degrees", hints=replace(recording.hints, sense=True))


def with_white_level(recording: Recording, level: Number | None) -> Recording:
    if level is None or level.value <= 0:
        return recording
    return replace(
        recording.with_remark(
            Message("Air reads {:g}, from {}. To use a flat field instead, give {flat}", level.value, level.key)
        ),
        flat_level=level.value,
    )


def with_row_offset(recording: Recording, rows: float, keys: str) -> Recording:
    """Of the central ray from the detector's middle, to either side."""
    if not rows:
        return recording
    middle = (recording.stored.shape[1] - 1) / 2
    if abs(rows) > middle + 1:
        template = (
            "The central ray misses the detector: it is {:.4g} rows off the middle, by {}; if that is wrong, set "
            "{center_row}"
        )
        recording = recording.with_warning(Message(template, abs(rows), keys))
    recording = recording.with_remark(f"The central ray is {abs(rows):.4g} rows off the middle, from {keys}")
    return replace(recording, center_row=middle + rows, hints=replace(recording.hints, other_center_row=middle - rows))


def with_axis_hint(recording: Recording, bins: float, keys: str) -> Recording:
    """The data show the centre better, and with its sign."""
    if not bins:
        return recording
    return recording.with_remark(
        f"The rotation axis is {abs(bins):.4g} bins off the middle by {keys}, but the centre is found from the data"
    )


def helix_evidence(settings: Settings) -> str | None:
    """Makers name a helix in a value, in a switch, or in a section that is switched on."""
    for entry in settings.entries:
        key = entry.key.lower()
        is_a_kind = any(word in key for word in ("trajectory", "type", "mode"))
        is_a_switch = key in ("enable", "enabled", "active")
        naming = entry.text if is_a_kind else entry.section if is_a_switch else key
        if entry.is_on and any(word in naming.lower() for word in ("helix", "helical", "spiral")):
            return f"{entry.key[:40]}={entry.text[:40]}"
    return None


def with_axis_tilt(recording: Recording, tilt: Number | None) -> Recording:
    """``tilt`` is that of the axis towards the detector."""
    if tilt is None or abs(tilt.value) < _HARMLESS_TILT:
        return recording
    if abs(tilt.value) <= _LAMINOGRAPHY:  # the circle's kernels are quicker, and the calibration fits it if it matters
        doubt = (
            f"The rotation axis is tilted {tilt.value:g} degrees along the beam ({tilt.key}); if the image is "
            "blurred, give"
        )
        return recording.with_warning(Message("{} {laminography}", doubt))
    remark = Message(
        "The rotation axis is tilted {:g} degrees along the beam, by {}. To set that yourself, give {laminography}",
        tilt.value,
        tilt.key,
    )
    hints = replace(recording.hints, climb=True)
    return replace(recording.with_remark(remark), laminography=tilt.value, hints=hints)
