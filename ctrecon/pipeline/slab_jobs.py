"""The work on one slab: read its rows, cut them into blocks, solve those, and store each slice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

from ctrecon.formats.stored import InMemory
from ctrecon.model.coupling import Coupling
from ctrecon.model.errors import InputError, cause_of
from ctrecon.pipeline.blocks import Block, read_blocks
from ctrecon.pipeline.checksums import slice_checksums, view_checksums
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.pipeline.solving import Solved, finished_slice, solve_block
from ctrecon.reading.readings import Readings
from ctrecon.runtime.threads import use_threads
from ctrecon.solvers.driver import Observer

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
            return self._solve_slab()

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

    def _read(self) -> tuple[list[Block], dict[int, int]]:
        """With each slice's checksum. In a coupled stack, a damaged row is left out of the blocks."""
        frames = self.readings.frames
        raw = frames.read_undamaged() if self.plan.coupling is Coupling.PRIOR else frames.read()
        checksums = slice_checksums(self.readings, view_checksums(raw, frames.stored.dtype), self.slices, self.plan)
        blocks = read_blocks(self.readings.copied_to(InMemory(raw)), self.slices, self.plan)
        return blocks, dict(zip(self.slices, checksums, strict=True))

    def _why_unusable(self, index: int) -> Exception:
        try:
            self.readings.of_rows(range(index, index + 1)).frames.read()
        except InputError as error:
            return error
        return InputError(NO_USABLE_RAY)

    def _solve_block(self, block: Block, checksums: Mapping[int, int]) -> Failures:
        wanted = [index for index in block.slices if index in self.missing]
        if not wanted:
            return {}
        try:
            solved = solve_block(block, self.plan, self.observer)
        except Exception as error:
            return self._failures(wanted, error)
        failures: Failures = {}
        for index in wanted:
            try:
                finished = finished_slice(solved, block, index, self.plan)
            except ArithmeticError as error:
                failures |= self._failures([index], error)
                continue
            self.store.keep(self.missing[index], finished, SliceSource(block.bad_rays[index], checksums[index]))
        return failures

    def _solve_slab(self) -> Failures:
        try:
            blocks, checksums = self._read()
        except Exception as error:
            can_part = len(self.slices) > 1 and not self.plan.is_coupled
            return self._solve_apart() if can_part else self._failures(self.missing, error)
        failures: Failures = {}
        for block in blocks:
            failures |= self._solve_block(block, checksums)
        for index in self.missing:
            if not any(index in block.slices for block in blocks):
                failures |= self._failures([index], self._why_unusable(index))
        return failures
