"""What to change in a job that takes too much memory or time. Only what would really do is named."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ctrecon.methods.table import QUICK_METHODS
from ctrecon.model.errors import InputError
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Message, joined
from ctrecon.pipeline.memory_needs import least_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.regions import as_likely
from ctrecon.runtime.memory import (
    is_limited,
    memory_for_work,
    memory_limit,
    memory_with,
    memory_without_limit,
)
from ctrecon.runtime.text import format_bytes

_BINNINGS = 2, 3, 4, 6, 8, 12, 16, 32
_REGION_SIDES = 512, 256, 128
_FEWEST_BINS = 16
_LEEWAY = 1.25  # for what the data may yet call for, such as a wider grid


class Alternative(NamedTuple):
    advice: Message
    plan: Plan
    slices: range


def _by_method(plan: Plan, name: str) -> Plan:
    solver = replace(
        plan.solver, method=name, classic=False, two_level=False, filter=None, prior=None, x0=None, couple=None
    )
    other = replace(plan, solver=solver).with_choices(tuning={}, local=False)
    return other if other.method.couples_slices else other.with_choices(coupled=False)


def _other_methods(plan: Plan, slices: range) -> Iterator[Alternative]:
    for kind in reversed(QUICK_METHODS[: QUICK_METHODS.index(type(plan.method))] if plan.is_direct else QUICK_METHODS):
        other = _by_method(plan, kind.name)
        with suppress(InputError):
            other.method.geometry_doubts(other.geometry)
            yield Alternative(Message("{method}", method=kind.name), other, slices)


def _regions(plan: Plan, slices: range) -> Iterator[Alternative]:
    for side in _REGION_SIDES:
        if side < max(plan.region.shape):
            square = plan.region.square(side).within(plan.region)
            roi = f"{square.columns.start}:{square.columns.stop},{square.rows.start}:{square.rows.stop}"
            other = as_likely(replace(plan, solver=replace(plan.solver, roi=roi)))
            yield Alternative(Message("a region of interest such as {roi}", roi=roi), other, slices)


def _binnings(plan: Plan, slices: range) -> Iterator[Alternative]:
    """``--size`` and a region count the image's pixels, so those are left as they are."""
    for factor in _BINNINGS:
        rows = max(plan.detector_rows // factor, 1)
        if plan.geometry.bins < _FEWEST_BINS * factor or rows < min(plan.geometry.rows, 2):
            return
        options = plan.preprocessing.options
        grid = plan.grid
        if not (options.size or options.pixel_size):
            grid = replace(grid, size=grid.size // factor, pixel_size=grid.pixel_size * factor)
        height = max(plan.height // factor, 1)
        geometry = plan.geometry.binned(factor)
        other = replace(
            plan, geometry=geometry, grid=grid, detector_rows=rows, height=height, mask=None, trial_row=None
        )
        other = as_likely(other.with_choices(margin=plan.choices.margin * grid.size // plan.grid.size))
        first, last = sorted(min(index // factor, height - 1) for index in (slices[0], slices[-1]))
        yield Alternative(Message("{binning}", binning=factor * plan.pixels.binning), other, range(first, last + 1))


def _sizes(plan: Plan, slices: range) -> Iterator[Alternative]:
    if plan.grid.size > 2 * plan.geometry.bins:
        grid = Grid(plan.geometry.bins, plan.geometry.ray_spacing)
        other = as_likely(replace(plan, grid=grid, mask=None).with_choices(margin=0))
        yield Alternative(Message("a smaller image, such as {size}", size=grid.size), other, slices)


def _uncoupled(plan: Plan, slices: range) -> Iterator[Alternative]:
    if plan.choices.coupled:
        yield Alternative(Message("{couple}", couple=False), plan.with_choices(coupled=False), slices)


def alternatives(plan: Plan, slices: range, will_do: Callable[[Plan, range], bool]) -> list[Alternative]:
    """Of each kind, the mildest that will do."""
    found: list[Alternative] = []
    for kind in _sizes, _uncoupled, _other_methods, _regions, _binnings:
        found += islice((each for each in kind(plan, slices) if will_do(each.plan, each.slices)), 1)
    return found


def _rounded_up(count: float) -> str:
    megabytes = 100 * math.ceil(count / 1e8)
    return f"{megabytes}MB" if megabytes < 5000 else f"{math.ceil(megabytes / 1000)}GB"


def shortage_of(plan: Plan, slices: range, beforehand: float = 0.0, room: float | None = None) -> Message | None:
    """Why not even one slice can be solved. ``beforehand`` is what calibration takes, if that is yet to come."""
    needed = max(least_bytes(plan, slices), beforehand)
    if needed <= (memory_for_work() if room is None else room):
        return None
    job = f"an image of {plan.solve_grid.size} pixels a side from {plan.geometry.views} views"
    if plan.is_coupled:
        job = f"in this {'stack' if plan.choices.coupled else plan.geometry.beam}, {job}"

    def will_do(other: Plan, own_slices: range) -> bool:
        calibrating = beforehand * (other.geometry.bins / plan.geometry.bins)
        most = memory_for_work() if room is None else room
        return _LEEWAY * max(least_bytes(other, own_slices), calibrating) <= most

    remedies: list[str] = [each.advice for each in alternatives(plan, slices, will_do)]
    if plan.fitted.keys() & {"tilt", "yaw", "pitch", "skew", "drift", "axial_drift"} and not plan.geometry.is_circular:
        remedies.append(Message("{calibrate}, which leaves the fitted misalignment and its blur", calibrate=False))
    in_all = memory_with(needed)
    if room is None and is_limited() and _LEEWAY * in_all < memory_without_limit():
        remedies.insert(0, Message("{memory}", memory=_rounded_up(_LEEWAY * in_all + beforehand / 2)))
    if room is not None:
        had = f"a worker has {format_bytes(room)} for it"
    elif is_limited():
        had = Message("{memory} is {}", format_bytes(memory_limit() or 0))
    else:
        had = f"{format_bytes(memory_without_limit())} is free"
    remedy = Message("use {}", joined(remedies, ", or ")) if remedies else Message("use fewer {views}, or more memory")
    return Message("{} needs about {} of memory and {}; {}", job, format_bytes(needed if room else in_all), had, remedy)


def require_room(plan: Plan, slices: range, beforehand: float = 0.0, room: float | None = None) -> None:
    shortage = shortage_of(plan, slices, beforehand, room)
    if shortage:
        raise InputError(shortage)
