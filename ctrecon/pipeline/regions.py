"""A region of interest: whether it is solved alone, and its truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.estimates.outline import missing_arc
from ctrecon.methods.local_scan import local_region
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.coupling import Coupling
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding
from ctrecon.model.grid import region_of
from ctrecon.pipeline.plan import Plan
from ctrecon.reading.scan import Scan
from ctrecon.simulate.truth import truth_image

_RAYS_OF_A_QUICK_SLICE = 1 << 19
_MOST_OF_THE_SIDE = 0.7
_FEWEST_VIEWS_A_BIN = 1.0  # in a full turn: with fewer, what lies outside leaves streaks in the region
_AFFORDABLE = 1 << 33  # voxels times views: a minute or two
_HARMLESS_GAP = 5.0  # degrees


def solves_locally(plan: Plan) -> Finding[bool]:
    """Whether the region of interest is solved alone. If not, the whole image is, and then cropped."""
    solver = plan.solver
    geometry = plan.geometry
    if solver.roi is None or plan.is_direct or plan.holds_its_rays:
        return Finding(False)
    is_cheap = not plan.is_large and geometry.views * geometry.bins < _RAYS_OF_A_QUICK_SLICE
    _, missing = missing_arc(geometry)
    has_few_views = geometry.views * 360 / geometry.period < _FEWEST_VIEWS_A_BIN * geometry.bins
    is_affordable = geometry.views * geometry.rows * plan.solve_grid.size**2 < _AFFORDABLE
    reasons = {
        "the orbit is not circular": not geometry.is_circular,
        "there are few projections": has_few_views and is_affordable,
        "the scan is small": is_cheap or (plan.coupling is Coupling.RAYS and not plan.is_large),
        "it is most of the image": len(local_region(plan.region).rows) > _MOST_OF_THE_SIDE * plan.solve_grid.size,
        "the projections leave a gap (a missing wedge)": missing > _HARMLESS_GAP,
        "these options need all of it": not plan.method.serves_a_region
        or solver.two_level
        or solver.support_word == "auto"
        or solver.x0 is not None,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    if reason:
        return Finding(False, f"The region of interest is cut from the whole image, since {reason}")
    return Finding(
        True,
        "The region of interest is solved alone, after FBP and a coarse reconstruction have removed what lies "
        "outside it",
    )


def as_likely(plan: Plan) -> Plan:
    """Before the data have been looked at. The image may yet be doubled, so a region beyond it is not refused here."""
    try:
        region_of(plan.solver.roi or ":,:", plan.grid)
    except InputError:
        plan = replace(plan, solver=replace(plan.solver, roi="0:2,0:2"))
    return plan.with_choices(local=solves_locally(plan).value)


def truth_of(scan: Scan, plan: Plan, truth: str | Path | ArrayLike) -> Array | None:
    """For the region that is written. It may be given for that, or for the whole image."""
    if not isinstance(truth, str | Path) and np.shape(truth) == plan.region.shape != plan.grid.image_shape:
        truth = plan.grid.whole.cut_or_blank(real_array("the truth", truth), plan.region)
    whole = truth_image(scan, plan.grid, truth)
    return None if whole is None else plan.region.cut_from(whole, plan.grid.whole)
