"""The last stage: from solved slices to what is handed on, with its grey scale, its flips and its record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message, as_flags
from ctrecon.output.grey_scale import GreyScale
from ctrecon.output.slice_files import SliceFiles
from ctrecon.output.target import Target
from ctrecon.output.value_range import Extremes, extremes_of, value_range
from ctrecon.output.volume import FORMAT, VERSION, SliceReader, Volume
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.report import describe
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.from_records import settings_of_record
from ctrecon.pipeline.settings.portable import portable
from ctrecon.pipeline.settings.provenance import output_settings, provenance, tuned_record
from ctrecon.pipeline.settings.toml_file import write_toml
from ctrecon.pipeline.writing.destination import Destination, flipped_axes, slice_numbers
from ctrecon.reading.scan import Scan
from ctrecon.runtime.progress import counter

_FEWEST_GREY_LEVELS = 16
_HARMFUL_CLIPPING = 1e-3  # of the voxels, at the bright end: at the dark one it is mostly the noise of air


@dataclass(frozen=True, eq=False)
class SolvedSlices:
    """In attenuation, and as they were solved."""

    shape: tuple[int, ...]
    read: SliceReader
    extremes: dict[int, Extremes]  # by the place of each slice that did not fail
    chunks: Sequence[Path] = ()
    scratch: Path | None = None

    @classmethod
    def of_array(cls, values: Array) -> Self:
        slices = values.reshape(-1, *values.shape[-2:])
        return cls(values.shape, slices.__getitem__, dict(enumerate(map(extremes_of, slices))))

    def shares_outside(self, low: float, high: float) -> tuple[float, float]:
        """Of the voxels: below, and above."""
        below = 0
        above = 0
        for place, extremes in self.extremes.items():
            if extremes.lowest < low or extremes.highest > high:
                image = self.read(place)
                below += int(np.count_nonzero(image < np.float64(low)))
                above += int(np.count_nonzero(image > np.float64(high)))
        return below / math.prod(self.shape), above / math.prod(self.shape)


def voxel_size(scan: Scan, plan: Plan) -> list[float]:
    return [scan.slice_spacing * abs(scan.slices.step), plan.grid.pixel_size, plan.grid.pixel_size]


def save_settings(record: dict[str, Any], request: Request) -> list[Path]:
    """If that is asked for. Returns what was written."""
    if request.save_to is None:
        return []
    stored = portable(record, settings_folder=request.save_to.absolute().parent.resolve())
    write_toml(request.save_to, settings_of_record(request.save_to, stored))
    return [request.save_to]


@dataclass(frozen=True, eq=False)
class Delivery:
    scan: Scan
    plan: Plan
    request: Request
    solved: SolvedSlices
    targets: Sequence[Target] = ()

    @cached_property
    def _chosen_range(self) -> tuple[float, float] | None:
        """In attenuation. None if one is given, or if a segmentation leaves no choice."""
        if self.request.output.limits or self.plan.solver.segment:
            return None
        return self.request.kept.range or value_range(self.solved.extremes.values())

    @cached_property
    def grey(self) -> GreyScale:
        options = self.request.output
        water = options.water and float(options.water)
        grey = GreyScale(bits=options.bits, water=water, is_a_signal=self.scan.claims.is_a_tilt_series)
        low, high = self._chosen_range or grey.limits
        return replace(grey, limits=options.limits or (grey.value_of(low), grey.value_of(high)))

    @cached_property
    def _bits(self) -> int | None:
        """Of the first output that holds integers."""
        return next(filter(None, (target.bits(self.grey.bits) for target in self.targets)), self.grey.bits)

    @cached_property
    def _clipped(self) -> tuple[float, float] | None:
        return self.solved.shares_outside(*map(self.grey.attenuation_of, self.grey.limits)) if self._bits else None

    def _doubts_of(self, target: Target) -> list[str]:
        height, width, _ = voxel_size(self.scan, self.plan)
        doubts: list[str] = []
        if target.format.needs_a_unit and self.scan.unit is None:
            doubts.append(
                Message(
                    "{} states the lengths in mm, and this scan's have no unit; give {bin_width} and {unit}",
                    target.path,
                )
            )
        are_cubes = len(self.scan.slices) == 1 or math.isclose(height, width, rel_tol=1e-3)
        if isinstance(target, SliceFiles) and not (target.format.states_lengths or are_cubes):
            ratio = f"its slices are {height / width:.4g} pixels apart"
            doubts.append(
                f"The voxels are not cubes, and the format of {target.path} cannot store that, so set it in the "
                f"program that opens it: {ratio}"
            )
        return doubts

    @property
    def _hand(self) -> list[str]:
        scan = self.scan
        if len(scan.slices) == 1 or scan.simulation:
            return []
        if scan.claims.are_frames_mirrored:
            return ["This scanner stores its frames as mirror images, so the slices are written in reverse order"]
        if scan.claims.are_frames_mirrored is None and not self.request.output.flip:
            template = (
                "The frames are taken as the source sees them, with row 0 on top. If they are not, the volume is "
                "mirrored; then give {flip}"
            )
            return [Message(template, flip="z")]
        return []

    @cached_property
    def notes(self) -> Notes:
        notes = Notes(warnings=[doubt for target in self.targets for doubt in self._doubts_of(target)])
        notes += Notes(self._hand)
        if self._clipped is None:
            return notes
        low, high = self.grey.limits
        if self._chosen_range:
            origin = "is that of the settings" if self.request.kept.range else "holds the whole volume"
            notes += Notes(
                [Message("The grey range, {:g} to {:g}, {}. To set it yourself, give {range}", low, high, origin)]
            )
        return notes + Notes(warnings=self._range_doubts(self._clipped[1]))

    def _range_doubts(self, share_above: float) -> list[str]:
        if self._chosen_range and not self.request.kept.range:
            return []
        low, high = self.grey.limits
        own_low, own_high = map(self.grey.value_of, value_range(self.solved.extremes.values()))
        remedy = Message("{range} would hold this volume", range=f"{own_low:g}:{own_high:g}")
        if share_above > _HARMFUL_CLIPPING:
            return [Message("{:.2%} of the voxels are clipped at {:g}; {}", share_above, high, remedy)]
        levels = (min(own_high, high) - max(own_low, low)) / replace(self.grey, bits=self._bits).slope
        if levels < _FEWEST_GREY_LEVELS:
            return [Message("The volume has only {:.0f} grey levels in this range; {}", max(levels, 1), remedy)]
        return []

    def record(self, figures: dict[str, Any], notes: Notes) -> dict[str, Any]:
        """``figures`` and ``notes`` are those of the solving."""
        scan = self.scan
        plan = self.plan
        numbers = slice_numbers(scan, self.request)
        notes += self.notes
        return {
            "format": FORMAT,
            "version": VERSION,
            "complete": len(self.solved.extremes) == math.prod(self.solved.shape[:-2]),
            "shape": [1] * (len(self.solved.shape) == 2) + list(self.solved.shape),
            "voxel_size": voxel_size(scan, plan),
            "numbers": [numbers.start, numbers.stop, numbers.step],
            **describe(plan, scan.unit),
            **provenance(scan, plan.geometry, self.request, [target.path for target in self.targets]),
            "tuned": tuned_record(plan, scan.unit, self._chosen_range),
            "slabs": [*plan.slab_starts, len(scan.slices)] if plan.is_coupled else None,
            "range": list(self.grey.limits),
            "clipped": self._clipped and sum(self._clipped),
            "grey": replace(self.grey, bits=self._bits).record(),
            **figures,
            "assumed": notes.assumed,
            "warnings": notes.warnings,
        }

    def _is_flipped(self, axis: str) -> bool:
        return axis in flipped_axes(self.scan, self.request)

    def _flipped(self, images: Array, axes: str) -> Array:
        """``axes`` names its last ones."""
        return np.flip(images, tuple(place - len(axes) for place, axis in enumerate(axes) if self._is_flipped(axis)))

    def _slice(self, place: int) -> Array:
        count = len(self.scan.slices)
        step, index = divmod(place, count)
        if self._is_flipped("z"):
            index = count - 1 - index
        return self._flipped(self.solved.read(step * count + index), "yx")

    def _origin(self) -> tuple[float, float, float]:
        """A flip mirrors the object, and leaves the axes."""
        scan = self.scan
        x, y = self.plan.grid.coordinates(self.plan.region)
        z = (np.array(scan.slices) - replace(scan, geometry=self.plan.geometry).center_row) * scan.slice_spacing
        along = {"x": x.ravel(), "y": y.ravel(), "z": -z}
        first = {axis: float(-places[-1] if self._is_flipped(axis) else places[0]) for axis, places in along.items()}
        return first["x"], first["y"], first["z"]

    def stored(self, record: dict[str, Any]) -> dict[str, Any]:
        return portable(as_flags(record), [target.path for target in self.targets])

    def volume(self, record: dict[str, Any]) -> Volume:
        pitch, pixel, _ = voxel_size(self.scan, self.plan)
        return Volume(
            self.solved.shape,
            self._slice,
            self.stored(record),
            self.grey,
            has_a_given_range=self.request.output.limits is not None,
            pixel_size=pixel,
            slice_pitch=pitch,
            unit=self.scan.unit,
            origin=self._origin(),
            numbers=slice_numbers(self.scan, self.request),
            chunks=() if flipped_axes(self.scan, self.request) else self.solved.chunks,
            scratch=self.solved.scratch,
        )

    def write(self, record: dict[str, Any], targets: Sequence[Target]) -> None:
        """``targets`` may be stand-ins for those that were asked for."""
        volume = self.volume(record)
        advance = counter("writing", len(targets) * volume.count)

        def counted_slice(place: int) -> Array:
            advance(1)
            return self._slice(place)

        for target in targets:
            target.write(replace(volume, attenuation=counted_slice))

    def in_memory(self, values: Array) -> Array:
        """``values`` are the solved slices, which are changed in place where the type allows."""
        if not self.grey.is_plain:
            stored = values if values.dtype == self.grey.dtype else np.empty(values.shape, self.grey.dtype)
            for index in np.ndindex(values.shape[:-2]):
                stored[index] = self.grey.stored(values[index])
            values = stored
        return self._flipped(values, "zyx" if len(self.scan.slices) > 1 else "yx")


def is_written_as_asked(record: dict[str, Any], request: Request, destination: Destination) -> bool:
    """Whether the run that left this record has written these outputs, with this grey scale and these flips."""
    asked = output_settings(request.output)
    if any(record["settings"].get(name) != value for name, value in asked.items()):
        return False
    kept = request.kept.range
    if kept and not asked["range"] and record.get("tuned", {}).get("range", list(kept)) != list(kept):
        return False
    return all(each.path.exists() if each.is_a_picture else each.holds(record) for each in destination.targets)
