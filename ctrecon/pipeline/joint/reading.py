"""The slabs in which some slices are solved together, whatever the geometry."""

from ctrecon.model.errors import InputError
from ctrecon.pipeline.joint.cone import read_cone_slab
from ctrecon.pipeline.joint.slab import JointSlab
from ctrecon.pipeline.joint.stack import read_stack_slabs
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slices import NO_USABLE_RAY
from ctrecon.survey.readings import Readings


def read_slabs(readings: Readings, slices: range, plan: Plan) -> list[JointSlab]:
    """``readings`` holds all that the plan needs for the slices. In a stack, a row without a usable ray is in none."""
    if plan.nominal.is_slanted:
        return [read_cone_slab(readings, slices, plan)]
    return read_stack_slabs(readings, slices, plan)


def read_slab_about(readings: Readings, index: int, slices: range, plan: Plan) -> JointSlab:
    """The one that holds the slice ``index``."""
    for slab in read_slabs(readings, slices, plan):
        if index in slab.slices:
            return slab
    raise InputError(NO_USABLE_RAY)
