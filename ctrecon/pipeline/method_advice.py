"""A word for the user of the default method, if the object is one that it does not suit."""

from collections.abc import Sequence

from ctrecon.estimates.solidity import measure_shape
from ctrecon.methods.lp import Lp
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections
from ctrecon.pipeline.plan import Plan

_SOLID = 0.5


def method_advice(plan: Plan, rows: Sequence[Projections]) -> Finding[None]:
    """It is no doubt about the image, so it is no warning. Most of the sampled ``rows`` that show a shadow decide."""
    if plan.method.name != Lp.name or plan.method.classic:
        return Finding(None)
    shapes = [measure_shape(row.values[:, 0], plan.choices.deviation) for row in rows]
    if sum(shape.width * (shape.solidity - _SOLID) for shape in shapes) <= 0:
        return Finding(None)
    has_many_views = plan.geometry.views_a_voxel >= plan.geometry.bins  # from few, onepass loses pores
    statement = Message(
        "The object is mostly solid, and there this method keeps noise and streaks and dims small pores. For a "
        "cleaner image, give {method}",
        method="onepass" if plan.is_large and has_many_views else "tv",
    )
    return Finding(None, statement)
