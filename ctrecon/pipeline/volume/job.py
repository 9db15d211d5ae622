"""A volume that is to be made: its shape, how its input is read, and what it will cost."""

import shutil
import time
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path

from ctrecon.formats.stored import InMemory
from ctrecon.model.errors import refusal
from ctrecon.output.pyramid import coarser_levels
from ctrecon.output.table import ZARR
from ctrecon.output.target import Target
from ctrecon.pipeline import rates
from ctrecon.pipeline.cost import Estimate, estimate_of, planned_slabs
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.durations import Durations
from ctrecon.pipeline.memory_needs import slab_bytes
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.volume.tiles import Tiling
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.pipeline.writing.delivery import voxel_size
from ctrecon.pipeline.writing.destination import Destination, flipped_axes
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Scan
from ctrecon.runtime.engines import Engine
from ctrecon.runtime.text import format_bytes
from ctrecon.runtime.threads import thread_count

_FEW_SLABS = 3


@dataclass(frozen=True, eq=False)
class VolumeJob:
    scan: Scan  # read from its files each time, where the draft's may be remembered
    draft: Draft
    request: Request
    destination: Destination
    workspace: Workspace
    engine: Engine
    started: float

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scan.slices), *self.draft.plan.region.shape

    @property
    def readings(self) -> Readings:
        """All that the slabs read."""
        return self.draft.plan.readings_for(self.scan.slices, self.scan.detector)

    @property
    def in_memory(self) -> bool:
        """Then this process stages the array, which would otherwise be sent along with every job."""
        return isinstance(self.readings.frames.stored, InMemory)

    @property
    def time_steps(self) -> int:
        return self.scan.time_steps or 1

    def _is_linked(self, target: Target) -> bool:
        """Then it takes over the workspace's chunks."""
        options = self.request.output
        is_plain = not (options.bits or options.water or flipped_axes(self.scan, self.request))
        return is_plain and target.format is ZARR and target.path.resolve().parent == self.workspace.folder.parent

    def _output_bytes(self, target: Target) -> int:
        voxels = 0 if self._is_linked(target) else prod(self.shape)
        if target.format is ZARR:
            levels = coarser_levels(self.shape, voxel_size(self.scan, self.draft.plan))
            voxels += sum(prod(level.shape) for level in levels)
        bits = target.bits(self.request.output.bits) or 32
        return voxels * max(bits, target.format.least_bits) // 8

    def disk_needed(self, folder: Path) -> int:
        """Bytes in one folder, while the volume is made."""
        here = [each for each in self.destination.targets if each.path.resolve().parent == folder]
        outputs = self.time_steps * sum(self._output_bytes(target) for target in here if not target.is_a_picture)
        if folder != self.workspace.folder.parent:
            return outputs
        needed = outputs + self.time_steps * 4 * prod(self.shape)
        frames = self.readings.frames
        if self.tiling.staged:
            needed += prod(frames.shape) * frames.stored.dtype.itemsize
        return needed + self._iterate_bytes()

    def _iterate_bytes(self) -> int:
        """An iterate is about a sixth of its block's memory, and the next is written before it goes."""
        plan = self.draft.plan
        if plan.is_direct or not (plan.is_large and plan.is_coupled):
            return 0
        return int(self.engine.workers * max(slab_bytes(plan, slab) for slab in self._slabs) / 3)

    @cached_property
    def _slabs(self) -> list[range]:
        return planned_slabs(self.draft.plan, self.scan.slices, self.engine)

    @cached_property
    def tiling(self) -> Tiling:
        """A cone that is streamed in a few slabs is read from its own files, if those come by view."""
        frames = self.readings.frames
        tiling = Tiling.of(frames, self.in_memory)
        if not self.draft.plan.streams or self.in_memory:
            return tiling
        reads_rows_alone = frames.chunk_length("slices") == 1 or frames.reads_rows_alone
        is_quick = frames.come_by_view and (reads_rows_alone or len(self._slabs) <= _FEW_SLABS)
        return replace(tiling, staged=not is_quick)

    def _folders(self) -> list[Path]:
        return list(dict.fromkeys(path.resolve().parent for path in self.destination.paths))

    @cached_property
    def estimate(self) -> Estimate:
        """For a run from the start."""
        plan = self.draft.plan
        frames = self.readings.frames
        solving = estimate_of(self.draft, self.engine, self.started)
        durations = Durations(plan, thread_count(), rates.reading(frames))
        effort = sum(target.format.effort for target in self.destination.targets if not target.is_a_picture)
        seconds = durations.digesting(prod(frames.shape), self.tiling.staged) + durations.writing(self.shape[0], effort)
        disk_bytes = sum(map(self.disk_needed, self._folders()))
        passed = time.perf_counter() - self.started
        return Estimate(
            passed + self.time_steps * (solving.seconds - passed + seconds), solving.memory_bytes, disk_bytes
        )

    def require_disk(self) -> None:
        for folder in self._folders():
            needed = self.disk_needed(folder)
            free = shutil.disk_usage(folder).free
            if needed > free:
                raise refusal(
                    "this volume needs {} of disk in {} and {} is free; make room and run again, with or without "
                    "{resume}, or give {output} another disk. A .zarr needs the least",
                    format_bytes(needed),
                    folder,
                    format_bytes(free),
                    resume=True,
                )
