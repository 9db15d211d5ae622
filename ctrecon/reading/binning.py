"""A scan with larger pixels."""

from dataclasses import replace

from ctrecon.formats.binned import block_average
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import binned_index
from ctrecon.model.messages import Message
from ctrecon.reading.scan import Scan


def binned_scan(scan: Scan, factor: int) -> Scan:
    """With every row chosen."""
    if factor == 1:
        return scan
    _, rows, bins = scan.detector.frames.shape
    most = min(bins // 4, rows // 2) if scan.geometry.rows > 1 else bins // 4
    if factor > most:
        raise refusal(
            "{binning} leaves too little of {} x {} pixels; give at most {}", rows, bins, most, binning=factor
        )
    detector = scan.detector.binned(factor)
    down = min(factor, rows)
    hints = scan.claims.hints
    other_row = hints.other_center_row and binned_index(hints.other_center_row, factor)
    statement = Message(
        "The pixels are binned by {}, to {} x {}, as given with {binning}", factor, len(detector.rows), bins // factor
    )
    return replace(
        scan,
        detector=detector,
        slices=detector.rows,
        unbinned=scan.detector,
        geometry=scan.geometry.binned(factor),
        pixels=replace(scan.pixels, height=scan.pixels.height * down, binning=factor),
        object_rows=block_average(scan.object_rows[:, None], down, 1)[:, 0],
        simulation=scan.simulation and scan.simulation.binned(factor),
        claims=replace(scan.claims, hints=replace(hints, other_center_row=other_row)),
        notes=scan.notes + Notes([statement]),
    )
