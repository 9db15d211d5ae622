"""Which filter does ``--phase`` mean for this scan?"""

from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding, stated
from ctrecon.model.geometry import Geometry
from ctrecon.model.paganin import Paganin
from ctrecon.model.settings import ScanOptions
from ctrecon.model.units import UNITS_IN_MM


def find_paganin(
    options: ScanOptions,
    geometry: Geometry,
    row_height: float,
    unit: str | None,
    recorded_energy: float | None,
    recorded_distance: float | None,
) -> Finding[Paganin]:
    """``recorded_distance`` is in millimetres, and the other lengths in the ``unit``."""
    assert options.phase is not None
    if unit is None:
        raise InputError("--phase needs the size of a pixel; add --bin-width, and --unit if it is not in mm")
    energy = stated(options.energy, recorded_energy)
    if not energy or energy < 0:
        raise InputError("--phase needs the energy, which the file does not give; add --energy, in keV")
    millimetres = UNITS_IN_MM[unit]
    magnification = geometry.magnification
    if not geometry.rays_are_parallel:
        recorded_distance = geometry.source_radius * (magnification - 1) * millimetres
    distance = stated(options.propagation and options.propagation * millimetres, recorded_distance)
    if not distance or distance < 0:
        raise InputError(f"--phase needs the distance from the object to the detector; add --propagation, in {unit}")
    scale = millimetres / magnification
    paganin = Paganin(options.phase, energy, distance / magnification, geometry.bin_width * scale, row_height * scale)
    evidence = (
        f"Paganin's filter is applied for a delta over beta of {options.phase:g}, {energy:g} keV and "
        f"{distance / millimetres:g} {unit} to the detector: it decays over {paganin.decay:.3g} pixels"
    )
    doubts: tuple[str, ...] = ()
    if not 0.05 < paganin.decay < geometry.bins / 4:
        effect = "does next to nothing" if paganin.decay < 1 else "blurs the whole frame"
        doubts = (f"Paganin's filter {effect}; give --propagation and --bin-width in {unit}, and --energy in keV",)
    return Finding(paganin, evidence, "--phase, --energy, --propagation", doubts)
