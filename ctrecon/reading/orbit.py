"""An orbit that is no circle, and a volume whose slices are not the detector's rows."""

from dataclasses import replace

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.vector_lists import read_vectors
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding, stated
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting
from ctrecon.model.orbits import named_orbit, stacked
from ctrecon.model.settings import STATED_BY_VECTORS, ScanOptions
from ctrecon.model.vector_beam import VectorBeam, as_vectors
from ctrecon.reading.lengths import unit_factor
from ctrecon.reading.scan import Layout, Scan

_HALF_A_TURN = 180.0


def stated_vectors(recording: Recording, options: ScanOptions) -> Array | None:
    """The option's, else the file's."""
    if options.vectors is not None:
        return read_vectors(options.vectors)
    if recording.vectors is None:
        return None
    for name in STATED_BY_VECTORS:
        if getattr(options, name) is not None:
            raise refusal("the file's vectors state the whole geometry; leave out {}", Setting(name))
    return unit_factor(recording, options) * recording.vectors


def beam_of(vectors: Array, shape: tuple[int, int, int], recording: Recording, options: ScanOptions) -> Geometry:
    views, rows, bins = shape
    if len(vectors) != views:
        raise refusal("{vectors} has {} views and the scan {}; give one line for each view", len(vectors), views)
    is_a_cone = stated(options.cone, recording.cone if options.vectors is None else None)
    return VectorBeam(vectors, bins, rows, parallel=is_a_cone is False)


def helix_and_climb(name: str, recording: Recording, options: ScanOptions) -> tuple[float, float]:
    """Both are 0 on a circle."""
    if recording.unknown_helix and options.helix is None and options.vectors is None:
        raise refusal(
            "{} is a helical scan ({}), and does not say how it rises; give {helix}", name, recording.unknown_helix
        )
    helix = recording.helix and unit_factor(recording, options) * recording.helix
    return stated(options.helix, helix) or 0.0, stated(options.laminography, recording.laminography) or 0.0


def with_orbit(circle: Geometry, rows: int, row_height: float, helix: float, climb: float) -> Finding[Geometry]:
    if rows < 2:
        option = Setting("helix" if helix else "laminography")
        raise refusal("{} needs projections of several rows, and this scan has one; leave it out", option)
    beam = named_orbit(circle, rows, row_height, helix, climb)
    if not helix:
        return Finding(beam)
    turns = (beam.angles_deg.max() - beam.angles_deg.min()) / 360
    evidence = f"The orbit is a helix of {turns:.3g} turns, which rises by {helix:g} in each turn"
    seen_for = 360 * rows * row_height / circle.magnification / abs(helix)
    doubts: tuple[str, ...] = ()
    if seen_for < _HALF_A_TURN:
        template = (
            "The helix is too steep: a slice is seen over {:.0f} degrees and needs {:.0f}, so the volume will be "
            "streaked; check that {helix} is in the unit of the other lengths"
        )
        doubts = (Message(template, seen_for, _HALF_A_TURN),)
    return Finding(beam, evidence, Setting("helix"), doubts)


def stacked_heights(recording: Recording, options: ScanOptions) -> Array | None:
    return None if recording.heights is None else unit_factor(recording, options) * recording.heights


def with_stacked_orbit(circle: Geometry, rows: int, row_height: float, heights: Array) -> Finding[Geometry]:
    beam = stacked(as_vectors(circle, rows, row_height), heights)
    steps = np.diff(np.unique(heights)) * circle.magnification / row_height
    evidence = f"The {steps.size + 1} scans are joined into one volume; the file puts them {steps.max():.1f} rows apart"
    if steps.max() < rows:
        return Finding(beam, evidence)
    doubt = "The scans do not overlap, so the volume has a gap and the data cannot show their order; check the image"
    return Finding(beam, evidence, doubts=(doubt,))


def with_layout(scan: Scan, height: int | None, spacing: float | None = None) -> Scan:
    """With every slice chosen. On a circle, and without a ``height``, each row has its slice."""
    if scan.geometry.is_circular and height is None:
        return scan
    spacing = spacing or scan.geometry.ray_spacing
    count = height or as_vectors(scan.geometry, len(scan.detector.rows), scan.pixels.height).natural_height(spacing)
    return replace(scan, layout=Layout(count, spacing), slices=range(count))


def with_slices_of(scan: Scan, geometry: Geometry) -> Geometry:
    """A geometry of the scan's frames, as its volume is solved for."""
    layout = scan.layout
    if layout is None:
        return geometry
    beam = as_vectors(geometry, len(scan.detector.rows), scan.pixels.height)
    return beam.with_slices((layout.count - 1) / 2, layout.spacing)
