"""What was found of a scan, and how well a slice fits it, as the page lists them."""

from typing import Any

from ctrecon.model.findings import Notes
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.fit_summary import fit_in_words
from ctrecon.pipeline.live.slices import LiveSlice
from ctrecon.pipeline.live.switches import switches_at_work
from ctrecon.pipeline.report import describe_scan, tilt_of

# The other fitted quantities have changed one of the usual lines.
_FITTED = {
    "tilt": ("Further tilt", "{:.2f}°"),
    "laminography": ("Laminography angle", "{:.1f}°"),
    "yaw": ("Detector yaw", "{:.1f}°"),
    "pitch": ("Detector pitch", "{:.1f}°"),
    "skew": ("Skew of the axis", "{:.2f}°"),
    "helix": ("Rise in a turn", "{:.4g}"),
    "travel": ("Travel along the axis", "{:.4g}"),
    "drift": ("Drift across the axis", "{:.1f} pixels"),
    "axial_drift": ("Drift along the axis", "{:.1f} pixels"),
}


def _calibration(draft: Draft) -> list[tuple[str, str]]:
    scan = draft.scan
    plan = draft.plan
    report = describe_scan(scan, plan.geometry)

    def length(value: float) -> str:
        return f"{value:.5g} {scan.unit or ('bin width' if value == 1 else 'bin widths')}"

    origin = "as stated" if scan.claims.center_source and "center" not in plan.fitted else "automatic"
    lines = [("Centre of rotation", f"bin {plan.center:.2f}, {origin}")]
    if "center_row" in report:
        lines.append(("Central ray", f"row {plan.fitted.get('center_row', report['center_row']):.1f}"))
    if len(scan.detector.rows) > 1:
        lines.append(("Axis tilt", f"{tilt_of(plan):.2f}°"))
    lines.append(("Angles", f"{report['first_angle'] + 0.0:.5g}° to {report['last_angle']:.5g}°"))
    if report["source_distance"]:
        lines.append(("Source to axis", length(report["source_distance"])))
        lines.append(("Source to detector", length(report["detector_distance"])))
    lines += [(label, form.format(plan.fitted[name])) for name, (label, form) in _FITTED.items() if name in plan.fitted]
    lines.append(("Image", f"{plan.grid.size} \u00d7 {plan.grid.size} pixels"))
    lines.append(("Pixel size", length(plan.grid.pixel_size)))
    return lines


def findings_of(draft: Draft) -> dict[str, Any]:
    return {
        "center": draft.plan.center,
        "calibration": _calibration(draft),
        "atWork": switches_at_work(draft),
        "assumed": draft.notes.assumed,
        "warnings": draft.notes.warnings,
    }


def outcome_of(made: LiveSlice) -> dict[str, Any]:
    solved = made.solved
    plan = made.draft.plan
    warnings = (made.draft.notes + Notes(warnings=solved.warnings)).warnings
    fit = fit_in_words(
        solved.residual,
        solved.noise,
        is_direct=plan.is_direct,
        is_smoothed=plan.solver.strength > 1,
        has_warnings=bool(warnings),
    )
    return findings_of(made.draft) | {
        "warnings": warnings,
        "summary": f"The image {solved.stop.outcome(solved.iterations)}. {fit}",
        "residual": solved.residual,
        "noise": solved.noise,
    }
