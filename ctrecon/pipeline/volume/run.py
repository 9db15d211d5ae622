"""One run of a volume: start it or take up an earlier one, and solve what is missing."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.messages import Message
from ctrecon.pipeline.checksums import slice_checksums
from ctrecon.pipeline.cost import Estimate, announce
from ctrecon.pipeline.memory_needs import block_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slab_jobs import Failures
from ctrecon.pipeline.slabs import coupled_slabs, solve_slabs, with_slabs, with_slabs_of
from ctrecon.pipeline.steps import StepProgress
from ctrecon.pipeline.streaming import with_smooth_part
from ctrecon.pipeline.tuning import tune
from ctrecon.pipeline.volume.identity import FIELDS, VALUES, read_input, require_same, run_identity
from ctrecon.pipeline.volume.job import VolumeJob
from ctrecon.pipeline.volume.stored_plan import record_plan, restore_plan
from ctrecon.pipeline.volume.tiles import Staged, Tiling
from ctrecon.pipeline.volume.workspace import VERSION, Workspace
from ctrecon.runtime.engines import InProcess, OnThreads
from ctrecon.runtime.files import remove
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.progress import Progress
from ctrecon.runtime.text import format_bytes
from ctrecon.solvers.driver import Observer

_SLAB_LEEWAY = 1.1  # the memory that a job may plan for is less than what is free


def _begun_earlier(kept: int, count: int) -> Message:
    return Message(
        "An earlier release of ctrecon began this volume. Its {} of the {} slices are kept and this release made the "
        "others, so they may not match; for slices that are all alike, run again without {resume}",
        kept,
        count,
        resume=True,
    )


@dataclass(frozen=True, eq=False)
class SolvedRun:
    workspace: Workspace
    plan: Plan
    manifest: dict[str, Any]
    done: dict[int, dict[str, Any]]  # the figures of each finished slice
    failed: Failures
    solved: int  # slices, in this run
    estimate: Estimate | None


@dataclass(frozen=True, eq=False)
class VolumeRun(VolumeJob):
    on_progress: Progress
    step: int = 0  # of a time series

    def _read_input(self, tiling: Tiling, stage: bool = False) -> tuple[str, list[int]]:
        """Its digest, and a checksum for each slice."""
        staging = self.workspace.staging if stage else None
        engine = self.engine
        if self.in_memory or isinstance(engine, InProcess):
            engine = OnThreads()
        readings = self.readings
        found = read_input(readings.frames, tiling, staging, engine, partial(self.on_progress, "reading"))
        return found.digest, slice_checksums(readings, found.rows, self.scan.slices, self.draft.plan)

    def _with_slabs(self, plan: Plan) -> Plan:
        return (
            with_slabs(plan, self.scan.slices, self.engine.memory(), self.engine.workers) if plan.is_coupled else plan
        )

    def start_afresh(self) -> dict[str, Any]:
        """Make the choices, read the input once, and write the manifest."""
        tiling = self.tiling
        self._with_slabs(self.draft.plan)
        self.workspace.clear()
        if not self.step:
            self.require_disk()
            announce(self.estimate, self.draft, self.engine)
        self.workspace.prepare(self.shape)
        tuned = tune(self.draft)
        digest, checksums = self._read_input(tiling, tiling.staged)
        release_memory()
        tuned = replace(tuned, plan=self._with_slabs(tuned.plan))  # anew, since libraries have loaded meanwhile
        notes = tuned.notes + self.scan.inputs.change_notes()
        manifest = {
            "identity": run_identity(self.scan, tuned.plan) | {VALUES: digest},
            "checksums": checksums,
            "tiling": asdict(tiling),
            **record_plan(tuned.plan),
            "assumed": notes.assumed,
            "warnings": notes.warnings,
        }
        self.workspace.commit(manifest)
        return manifest

    def require_same_as(self, record: dict[str, Any], place: Path) -> None:
        """``record`` is that of a finished volume."""
        now = run_identity(self.scan, self.draft.plan)
        require_same(record["identity"], now, place, ignored=[VALUES])  # before the long read
        digest, _ = self._read_input(Tiling(**record["tiling"]))
        require_same(record["identity"], now | {VALUES: digest}, place)

    def take_up(self, earlier: dict[str, Any]) -> dict[str, Any] | None:
        """The manifest to go on with, or None if every slice has changed: then the earlier choices need not suit.

        The input may differ only if that is the repair of a slice that failed.
        """
        place = self.workspace.folder
        failed = earlier.get("failed", [])
        now = run_identity(self.scan, self.draft.plan)
        require_same(earlier["identity"], now, place, ignored=[VALUES, FIELDS] if failed else [VALUES])
        now[VALUES], checksums = self._read_input(Tiling(**earlier["tiling"]))
        before = earlier.get("checksums", checksums)
        changed = {index for index, checksum in enumerate(checksums) if checksum != before[index]}
        if changed.isdisjoint(failed):
            require_same(earlier["identity"], now, place)
        if len(changed) == len(checksums):
            return None
        self.workspace.forget(changed | self._from_other_input(checksums))
        if changed:
            remove(self.workspace.staging)
        self.workspace.prepare(self.shape)
        manifest = earlier | {"identity": {name: now[name] for name in earlier["identity"]}, "checksums": checksums}
        plan = self.draft.plan
        done = self.workspace.done(self.shape[1:])
        if plan.is_coupled and not (plan.streams and plan.is_direct):
            self._require_room_for_slabs(plan, [index for index in range(self.shape[0]) if index not in done])
        kept = len(done)
        if not self.scan.time_steps:
            left = replace(self.estimate, seconds=self.estimate.seconds * (1 - kept / self.shape[0]))
            announce(left, self.draft, self.engine)
        if earlier["version"] < VERSION and 0 < kept < self.shape[0]:
            manifest["warnings"] = [*earlier["warnings"], _begun_earlier(kept, self.shape[0])]
        self.workspace.commit(manifest)
        return manifest

    def _from_other_input(self, checksums: list[int]) -> set[int]:
        """The finished slices that were made from other values. Marks of version 1 do not say."""
        done = self.workspace.done(self.shape[1:])
        return {index for index, mark in done.items() if mark.get("checksum", checksums[index]) != checksums[index]}

    def _require_unchanged_input(self, manifest: dict[str, Any]) -> None:
        changed = bool(self._from_other_input(manifest["checksums"]))
        if not changed and self.scan.inputs.touched():
            try:
                _, checksums = self._read_input(Tiling(**manifest["tiling"]))
            except InputError:
                checksums = []
            changed = checksums != manifest["checksums"]
        if changed:
            raise refusal(
                "the input {} changed during the run, so no volume was written; put it back as it was and add "
                "{resume}, or delete {} and run again",
                self.scan.name,
                self.workspace.folder.name,
                resume=True,
            )

    def as_chosen_in(self, manifest: dict[str, Any]) -> "VolumeRun":
        return replace(self, draft=replace(self.draft, plan=restore_plan(self.draft.plan, manifest)))

    def _require_room_for_slabs(self, plan: Plan, missing: list[int]) -> None:
        """They were cut for the memory that was free then, and other cuts would change the slices."""
        slabs = [run for run in coupled_slabs(plan, self.shape[0]) if not set(run).isdisjoint(missing)]
        needed = max((block_bytes(plan, self.scan.slices[run.start : run.stop]) for run in slabs), default=0.0)
        if needed > _SLAB_LEEWAY * self.engine.memory():
            raise refusal(
                "the slabs of {} need about {} of memory each, which is not free now; free it, give more {memory} "
                "or fewer {workers}, or delete that folder to start with thinner slabs",
                self.workspace.folder.name,
                format_bytes(needed),
            )

    def _solve(self, plan: Plan, tiling: Tiling, missing: list[int]) -> Failures:
        if missing:
            plan = with_smooth_part(plan, self.draft.scan.detector, self.scan.slices)
            release_memory()
        if plan.streams and plan.is_direct and missing:  # their slices do not depend on the cuts
            plan = with_slabs_of(missing, plan, self.scan.slices, self.engine.memory(), self.engine.workers)
        readings = self.readings
        if tiling.staged:
            staged = Staged(self.workspace.staging, tiling, readings.frames.shape, readings.frames.stored.dtype)
            if missing and not staged.is_whole():
                self._read_input(tiling, stage=True)
            readings = readings.copied_to(staged)
        count = self.shape[0]

        def report(ended: int) -> None:
            self.on_progress("solving", (self.step + 1) * count - len(missing) + ended, self.time_steps * count)

        report(0)
        observer = Observer()
        if plan.is_coupled and isinstance(self.engine, InProcess):
            observer = Observer(on_step=StepProgress(self.on_progress, plan.method.expected_steps))
        return solve_slabs(readings, self.scan.slices, missing, plan, self.workspace, self.engine, observer, report)

    def complete(self, manifest: dict[str, Any]) -> SolvedRun:
        """Solve the missing slices."""
        plan = restore_plan(self.draft.plan, manifest)
        done = self.workspace.done(self.shape[1:])
        missing = [index for index in range(self.shape[0]) if index not in done]
        estimate = None if self.step else self.estimate
        causes = self._solve(plan, Tiling(**manifest["tiling"]), missing)
        self.workspace.require_owned()
        self._require_unchanged_input(manifest)
        done = self.workspace.done(self.shape[1:])
        failed = {index: causes.get(index, "it was not written") for index in missing if index not in done}
        if failed:
            self.workspace.commit(manifest | {"failed": list(failed)})
            self.workspace.sweep(failed)
        else:
            remove(self.workspace.staging)
        return SolvedRun(self.workspace, plan, manifest, done, failed, len(missing) - len(failed), estimate)

    def resumed(self) -> SolvedRun | None:
        """None if the volume must be begun afresh."""
        earlier = self.workspace.manifest()
        if earlier is None:
            return None
        run = self.as_chosen_in(earlier)
        current = run.take_up(earlier)
        return None if current is None else run.complete(current)
