"""The work on one slab: read its rows, cut them into blocks, solve those, and store each slice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

from ctrecon.model.errors import InputError, cause_of
from ctrecon.pipeline.blocks import Block, read_blocks
from ctrecon.pipeline.checksums import RunningChecksums, slice_checksums
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.pipeline.solving import Solved, finished_slice, solve_block, solve_streamed
from ctrecon.pipeline.streaming import ConeSlab
from ctrecon.reading.readings import Readings
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.threads import for_each, use_threads
from ctrecon.solvers.driver import Keeper, Observer

Failures = dict[int, str]  # by index in the volume, with the cause


@dataclass(frozen=True)
class SliceSource:
    """What a slice was made from."""

    bad_rays: int
    checksum: int


class SliceStore(Protocol):
    """Where finished slices go."""

    survives_failures: ClassVar[bool]  # if not, the error of a slice ends the run

    def require_reachable(self) -> None:
        """Called where a slab is about to be solved, which may be another machine."""

    def keep(self, index: int, solved: Solved, source: SliceSource) -> None: ...

    def keeper(self, name: str) -> Keeper:
        """For the iterate of the block with this name."""


@dataclass(frozen=True, eq=False)
class SlabJob:
    readings: Readings  # all that the slab needs
    slices: range  # on the detector
    missing: Mapping[int, int]  # the place in the volume of each slice to store. Coupled ones are all solved again
    plan: Plan
    store: SliceStore
    threads: int
    observer: Observer

    def __call__(self) -> Failures:
        """A failure to store a slice ends the whole run."""
        self.store.require_reachable()
        with use_threads(self.threads):
            try:
                return self._solve_streamed() if self.plan.streams and self.plan.is_direct else self._solve_slab()
            finally:
                release_memory()

    def _failures(self, slices: Iterable[int], error: Exception) -> Failures:
        if not self.store.survives_failures:
            raise error
        return dict.fromkeys(map(self.missing.__getitem__, slices), cause_of(error))

    def _solve_apart(self) -> Failures:
        """So that a damaged row fails only the slices that need it."""
        failures: Failures = {}
        for index, place in self.missing.items():
            alone = range(index, index + 1)
            readings = self.plan.readings_for(alone, self.readings)
            failures |= replace(self, readings=readings, slices=alone, missing={index: place})()
        return failures

    def _why_unusable(self, index: int) -> Exception:
        try:
            self.readings.of_rows(range(index, index + 1)).frames.read()
        except InputError as error:
            return error
        return InputError(NO_USABLE_RAY)

    def _keep(self, solved: Solved, index: int, place: int, doubts: list[str], source: SliceSource) -> Failures:
        try:
            finished = finished_slice(solved, place, doubts, self.plan)
        except ArithmeticError as error:
            return self._failures([index], error)
        self.store.keep(self.missing[index], finished, source)
        return {}

    def _checksums(self, running: RunningChecksums) -> dict[int, int]:
        return dict(zip(self.slices, slice_checksums(self.readings, running.sums, self.slices, self.plan), strict=True))

    def _solve_block(self, block: Block, checksums: Mapping[int, int]) -> Failures:
        wanted = [index for index in block.slices if index in self.missing]
        if not wanted:
            return {}
        keeper = self.store.keeper(
            f"{block.slices[0]}-{block.slices[-1]}-{sum(checksums[index] for index in block.slices)}"
        )
        try:
            solved = solve_block(block, self.plan, replace(self.observer, keeper=keeper))
        except OSError:
            raise
        except Exception as error:
            return self._failures(wanted, error)
        failures: Failures = {}
        for index in wanted:
            source = SliceSource(block.bad_rays[index], checksums[index])
            failures |= self._keep(solved, index, block.place(index), block.doubts(index, self.plan), source)
        keeper.forget()
        return failures

    def _solve_streamed(self) -> Failures:
        running = RunningChecksums(self.readings.frames)
        try:
            slab = ConeSlab(self.readings, self.slices, self.plan)
            solved = solve_streamed(slab, running)
        except Exception as error:
            return self._failures(self.missing, error)
        checksums = self._checksums(running)
        failures: Failures = {}

        def keep(index: int) -> None:
            source = SliceSource(slab.bad_rays(index), checksums[index])
            failures.update(self._keep(solved, index, slab.slices.index(index), slab.witness.warnings[:1], source))

        for_each(keep, list(self.missing))
        return failures

    def _solve_slab(self) -> Failures:
        running = RunningChecksums(self.readings.frames)
        try:
            blocks = read_blocks(self.readings, self.slices, self.plan, running)
        except Exception as error:
            can_part = len(self.slices) > 1 and not self.plan.is_coupled
            return self._solve_apart() if can_part else self._failures(self.missing, error)
        checksums = self._checksums(running)
        release_memory()
        failures: Failures = {}
        for block in blocks:
            failures |= self._solve_block(block, checksums)
        for index in self.missing:
            if not any(index in block.slices for block in blocks):
                failures |= self._failures([index], self._why_unusable(index))
        return failures
