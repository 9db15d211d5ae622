"""The image grid, and how much wider the one that is solved for must be."""

import math
from dataclasses import replace

from ctrecon.estimates.edges import Edges
from ctrecon.estimates.sample import Sample
from ctrecon.estimates.width import (
    LEAST_REACH,
    Width,
    find_width,
    is_half_acquisition,
    rows_with_passing_shadows,
    with_a_holder,
)
from ctrecon.formats.conventions import convention_named
from ctrecon.methods.holder_reach import holder_radius
from ctrecon.model.findings import Finding
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Setting
from ctrecon.pipeline.calibrating import Calibrated
from ctrecon.pipeline.plan import Plan
from ctrecon.reading.scan import Scan


def image_grid(scan: Scan, size: int | None, pixel_size: float | None) -> Grid:
    if scan.simulation and size is None and pixel_size is None:
        size = scan.simulation.size
    return convention_named(scan.claims.convention).grid(scan.geometry.plane, size, pixel_size)


def doubled_field(calibrated: Calibrated, plan: Plan) -> Finding[Grid] | None:
    """Where nothing else sets the field of view."""
    scan = calibrated.scan
    sample = calibrated.sample
    options = plan.preprocessing.options
    geometry = plan.geometry.with_bins(sample.lit)
    is_set = scan.simulation or scan.claims.convention or plan.mask is not None or (options.size and options.pixel_size)
    if is_set or not options.allows(options.wide) or not is_half_acquisition(geometry, sample.edges):
        return None
    pixel_size = options.pixel_size or geometry.ray_spacing
    size = 2 * math.ceil(geometry.field_radius / pixel_size)
    grid = Grid(options.size, pixel_size * size / options.size) if options.size else Grid(size, pixel_size)
    if grid.half_width >= geometry.source_radius / 2**0.5:
        return None
    widening = grid.half_width / plan.grid.half_width
    evidence = (
        "The rotation axis is near the detector's edge in a full turn (half acquisition), so the image is "
        f"{widening:.2f} times as wide"
    )
    return Finding(grid, evidence, Setting("wide", False))


def _edges(sample: Sample, plan: Plan) -> Edges:
    """With all of a blurred noise, whose peaks would pass for an object at the detector's ends."""
    return replace(sample.edges, noise=sample.edges.noise * plan.choices.blur_excess)


def _with_any_holder(found: Finding[Width], sample: Sample, plan: Plan) -> Finding[Width]:
    geometry = plan.geometry.with_bins(sample.lit)
    passing = rows_with_passing_shadows(sample.values, geometry, _edges(sample, plan))
    if not passing:
        return found
    # Coarse pixels need some room about an object that only grazes the field's edge.
    held = max(plan.grid.widened(found.value.margin).half_width, LEAST_REACH * geometry.field_radius)
    radius = holder_radius(passing, geometry.plane, held)
    if radius == held:
        return found
    fits_the_rays = not plan.is_direct or plan.direct_method.adds_the_smooth_part  # FBP gains nothing from a margin
    return with_a_holder(found.value, radius if fits_the_rays else 0.0, plan.grid)


def solved_width(calibrated: Calibrated, plan: Plan) -> Finding[Width]:
    scan = calibrated.scan
    wide = plan.preprocessing.options.wide
    is_known_inside = scan.simulation is not None and scan.simulation.image is not None
    if is_known_inside and not wide:
        return Finding(Width())
    if wide is None and not plan.method.widens_by_default:
        wide = False

    def seen_in(sample: Sample) -> Finding[Width]:
        geometry = plan.geometry.with_bins(sample.lit)
        found = find_width(sample.mean_sinogram, geometry, plan.grid, _edges(sample, plan), wide)
        is_tried = wide is not False and plan.has_fans and not plan.method.classic
        return _with_any_holder(found, sample, plan) if is_tried else found

    width = seen_in(calibrated.sample)
    if calibrated.own_sample is None:
        return width
    own = seen_in(calibrated.own_sample)
    if width.doubts and not own.doubts:
        margin = width.value.margin
        evidence = "In other slices the object reaches past the detector, so all are solved on a wider grid and cropped"
        return Finding(width.value, evidence if margin else "", Setting("wide", False))
    return own if own.doubts and not width.doubts else width
