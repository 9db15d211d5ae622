"""The folder ``<output>.partial``, which holds a volume until it is whole.

``manifest.json`` says what is being made. ``slices`` is a Zarr array with one slice a chunk, ``done/<index>.json``
marks each finished one, ``input`` holds the staged tiles, ``iterates`` the state of blocks that take long, and
``owner`` names the run that may write. In a time series that is the first step, and ``steps/<n>`` is such a folder for
each later one. Every file appears whole or not at all.

Version 2 adds the owner, the corrections, the failed slices, a checksum of each slice's input, and a cone's slabs.
Version 3 keeps the options in a message as data, and adds the iterates, the shape of a region of interest, each
slice's extremes and the time steps. A mark may also hold its slice's signal, without which it is still read.
"""

import json
import math
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.messages import as_records, from_record
from ctrecon.output.value_range import extremes_of
from ctrecon.output.zarr_slices import FLOATS, chunk_path, create_array, read_chunk, write_chunk
from ctrecon.pipeline.slab_jobs import SliceSource
from ctrecon.pipeline.solving import Solved
from ctrecon.pipeline.volume.iterates import IterateFile
from ctrecon.runtime.files import SCRATCH_NAMES, remove, write_text
from ctrecon.solvers.driver import Keeper

FORMAT = "ctrecon-resume"
VERSION = 3
_OWN_NAMES = ("manifest.json", "owner", "slices", "done", "iterates", "input", "steps", "export", "replaced")


@dataclass(frozen=True)
class Workspace:
    """A `SliceStore` on disk."""

    survives_failures: ClassVar[bool] = True

    folder: Path
    owner: str  # this run's name

    @classmethod
    def beside(cls, output: Path) -> "Workspace":
        output = output.resolve()
        return cls(output.with_name(output.name + ".partial"), secrets.token_hex(8))

    @property
    def array_folder(self) -> Path:
        return self.folder / "slices"

    @property
    def staging(self) -> Path:
        return self.folder / "input"

    @property
    def scratch(self) -> Path:
        """Where an output is built."""
        return self.folder / "export"

    def of_step(self, step: int) -> "Workspace":
        return replace(self, folder=self.folder / "steps" / str(step)) if step else self

    def manifest(self) -> dict[str, Any] | None:
        """That of an earlier run, if it got as far as writing one."""
        path = self.folder / "manifest.json"
        if not path.is_file():
            return None
        try:
            content = json.loads(path.read_text(encoding="utf-8"), object_hook=from_record)
            kind = content["format"]
            later = content["version"] > VERSION
        except (ValueError, KeyError, TypeError):
            kind = None
        if kind != FORMAT:
            raise InputError(f"{path} is damaged; delete {self.folder.name} to start again")
        if later:
            raise InputError(f"{self.folder.name} was made by a later ctrecon; upgrade ctrecon")
        return content

    def _require_free(self) -> None:
        """A folder of this name without a manifest may be the user's."""
        if not self.folder.exists() or (self.folder / "manifest.json").is_file():
            return
        if self.folder.is_dir():
            names = [path.name for path in self.folder.iterdir()]
            if all(name in _OWN_NAMES or name.startswith(".") for name in names):
                return
        raise refusal("{} is in the way and holds other files; move it, or change {output}", self.folder)

    def require_usable(self, resume: bool) -> None:
        self._require_free()
        earlier = self.manifest()
        if earlier and not resume and self._holds_work(earlier):
            raise refusal("{} holds an unfinished volume; add {resume}, or delete it", self.folder.name, resume=True)

    def clear(self) -> None:
        """Delete what ctrecon put there: the manifest first, so that what a kill leaves is not resumed."""
        for path in [*(self.folder / name for name in _OWN_NAMES), *self.folder.glob(SCRATCH_NAMES)]:
            remove(path)
        with suppress(OSError):
            self.folder.rmdir()

    def prepare(self, shape: tuple[int, int, int]) -> None:
        """Make what is missing, and become the owner."""
        for folder in self.staging, self.folder / "done":
            folder.mkdir(parents=True, exist_ok=True)
        write_text(self.folder / "owner", self.owner)
        if not (self.array_folder / ".zarray").is_file():
            create_array(self.array_folder, shape)

    def commit(self, manifest: dict[str, Any]) -> None:
        write_text(
            self.folder / "manifest.json", json.dumps(as_records(manifest) | {"format": FORMAT, "version": VERSION})
        )

    def require_reachable(self) -> None:
        if not self.array_folder.is_dir():
            raise refusal("a worker cannot see {}; give {output} a folder that all workers share", self.folder)

    def require_owned(self) -> None:
        """For file systems without locks, and for the workers on a cluster that outlive a killed run."""
        try:
            owner = (self.folder / "owner").read_text(encoding="utf-8")
        except FileNotFoundError:
            owner = None
        if owner != self.owner:
            raise refusal("another run has taken over {}; wait for it to end, or change {output}", self.folder)

    def keep(self, index: int, solved: Solved, source: SliceSource) -> None:
        figures = {name: getattr(solved, name) for name in ("iterations", "stop", "residual", "noise", "warnings")}
        figures |= asdict(source) | ({"residual": None} if math.isnan(solved.residual) else {})
        figures["signal"] = float(solved.signal)
        figures["extremes"] = extremes_of(solved.image.astype(FLOATS, copy=False))
        self.require_owned()
        write_chunk(self.chunk(index), solved.image)
        write_text(self.folder / "done" / f"{index}.json", json.dumps(as_records(figures)))

    def forget(self, indices: Iterable[int]) -> None:
        for index in indices:
            (self.folder / "done" / f"{index}.json").unlink(missing_ok=True)

    def keeper(self, name: str) -> Keeper:
        return IterateFile(self.folder / "iterates" / f"{name}.npz")

    def _holds_work(self, manifest: dict[str, Any]) -> bool:
        return bool(
            self.done(manifest.get("slice_shape", [manifest["size"]] * 2)) or any(self.folder.glob("iterates/*.npz"))
        )

    def done(self, shape: Sequence[int]) -> dict[int, dict[str, Any]]:
        """The figures of the finished slices. After a power cut a mark may outlive its slice, so both are checked."""
        finished = {}
        for mark in (self.folder / "done").glob("*.json"):
            try:
                if self.chunk(int(mark.stem)).stat().st_size == 4 * math.prod(shape):
                    finished[int(mark.stem)] = json.loads(mark.read_text(encoding="utf-8"), object_hook=from_record)
            except (FileNotFoundError, ValueError):
                continue
        return finished

    def chunk(self, index: int) -> Path:
        return chunk_path(self.array_folder, index)

    def sweep(self, failed: Iterable[int]) -> None:
        """Remove what killed writers left of these slices."""
        for index in failed:
            self.chunk(index).unlink(missing_ok=True)


@dataclass(frozen=True)
class FinishedSlices(Mapping[int, Array]):
    """By their rows on the detector. They are read when they are needed, on any worker."""

    workspace: Workspace
    rows: range
    shape: tuple[int, ...]

    def __getitem__(self, row: int) -> Array:
        return read_chunk(self.workspace.chunk(self.rows.index(row)), self.shape)

    def __iter__(self) -> Iterator[int]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)
