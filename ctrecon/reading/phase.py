"""Which filter does ``--phase`` mean for this scan?"""

from dataclasses import replace

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.findings import Finding, stated
from ctrecon.model.messages import Message
from ctrecon.model.paganin import Paganin
from ctrecon.model.settings import ScanOptions
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.reading.phase_frames import filtered_readings
from ctrecon.reading.scan import Scan


def _find_paganin(scan: Scan, options: ScanOptions) -> Finding[Paganin]:
    geometry = scan.geometry
    unit = scan.unit
    assert options.phase is not None
    if unit is None:
        raise refusal("{phase} needs the size of a pixel; add {bin_width}, and {unit} if it is not in mm")
    energy = stated(options.energy, scan.claims.energy)
    if not energy or energy < 0:
        raise refusal("{phase} needs the energy, which the file does not give; add {energy}, in keV")
    millimetres = UNITS_IN_MM[unit]
    magnification = geometry.magnification
    recorded_distance = scan.claims.propagation
    if not geometry.rays_are_parallel:
        recorded_distance = geometry.source_radius * (magnification - 1) * millimetres
    distance = stated(options.propagation and options.propagation * millimetres, recorded_distance)
    if not distance or distance < 0:
        raise refusal("{phase} needs the distance from the object to the detector; add {propagation}, in {}", unit)
    scale = millimetres / magnification
    paganin = Paganin(
        options.phase, energy, distance / magnification, geometry.bin_width * scale, scan.pixels.height * scale
    )
    evidence = (
        f"Paganin's phase retrieval is applied for a delta/beta of {options.phase:g}, {energy:g} keV and "
        f"{distance / millimetres:g} {unit} to the detector; its filter decays over {paganin.decay:.3g} pixels"
    )
    doubts: tuple[str, ...] = ()
    if not 0.05 < paganin.decay < geometry.bins / 4:
        effect = "has almost no effect" if paganin.decay < 1 else "blurs the whole projection"
        doubts = (
            Message("Paganin's filter {}; give {propagation} and {bin_width} in {}, and {energy} in keV", effect, unit),
        )
    return Finding(paganin, evidence, Message("To change it, give {phase}, {energy} or {propagation}"), doubts)


def with_phase_retrieved(scan: Scan, options: ScanOptions) -> Scan:
    if options.phase is None:
        return scan
    if scan.phase is not None:
        raise InputError("this scan was read with phase already; give it once")
    found = _find_paganin(scan, options)
    hints = scan.claims.hints
    if hints.shifts is not None:  # the filtered frames are numbered anew
        hints = replace(hints, shifts=replace(hints.shifts, values=hints.shifts.values[:, scan.detector.frames.views]))
    return replace(
        scan,
        detector=filtered_readings(scan.detector, found.value),
        pixels=replace(scan.pixels, phase=found.value),
        claims=replace(scan.claims, hints=hints),
        notes=scan.notes.with_findings(found),
    )
