"""The folder ``<output>.partial``, which holds a volume until it is whole.

``manifest.json`` says what is being made. ``slices`` is a Zarr array with one slice a chunk, ``done/<index>.json``
marks each finished one, and ``input`` holds the staged tiles. Every file appears whole or not at all.
"""

import json
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.pipeline.slices import SolvedSlice
from ctrecon.runtime.files import whole_file, write_text

FORMAT = "ctrecon-resume"
VERSION = 1
_OWN_NAMES = {"manifest.json", "slices", "done", "input", "export", "replaced"}


def _is_ours(path: Path) -> bool:
    return path.name in _OWN_NAMES or path.name.startswith(".")


@dataclass(frozen=True)
class Workspace:
    """A `SliceStore` on disk."""

    survives_failures: ClassVar[bool] = True

    folder: Path

    @classmethod
    def beside(cls, output: Path) -> "Workspace":
        output = output.resolve()
        return cls(output.with_name(output.name + ".partial"))

    @property
    def array_folder(self) -> Path:
        return self.folder / "slices"

    @property
    def staging(self) -> Path:
        return self.folder / "input"

    def manifest(self) -> dict[str, Any] | None:
        """That of an earlier run, if it got as far as writing one."""
        path = self.folder / "manifest.json"
        if not path.is_file():
            return None
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            kind = content["format"]
            later = content["version"] > VERSION
        except (ValueError, KeyError, TypeError):
            kind = None
        if kind != FORMAT:
            raise InputError(f"{path} is damaged; delete {self.folder.name} to start again")
        if later:
            raise InputError(f"{self.folder.name} was made by a later ctrecon; upgrade ctrecon")
        return content

    def clear(self) -> None:
        """Delete the folder, its manifest first, so that what a kill leaves of it is not resumed."""
        if not self.folder.exists():
            return
        if not self.folder.is_dir() or not all(_is_ours(path) for path in self.folder.iterdir()):
            raise InputError(f"{self.folder} is in the way and holds other files; move it, or change -o")
        (self.folder / "manifest.json").unlink(missing_ok=True)
        shutil.rmtree(self.folder)

    def prepare(self, shape: tuple[int, int, int]) -> None:
        for folder in self.staging, self.folder / "done":
            folder.mkdir(parents=True, exist_ok=True)
        if not (self.array_folder / ".zarray").is_file():
            import zarr

            # Format 2 with nested chunks is what OME-Zarr 0.4 prescribes. Noisy floats would not compress.
            zarr.create_array(
                self.array_folder,
                shape=shape,
                chunks=(1, *shape[1:]),
                dtype="<f4",
                fill_value=np.nan,
                compressors=None,
                zarr_format=2,
                chunk_key_encoding={"name": "v2", "separator": "/"},
                overwrite=True,
            )

    def commit(self, manifest: dict[str, Any]) -> None:
        write_text(self.folder / "manifest.json", json.dumps({"format": FORMAT, "version": VERSION} | manifest))

    def _chunk(self, index: int) -> Path:
        return self.array_folder / str(index) / "0" / "0"

    def require_reachable(self) -> None:
        if not self.array_folder.is_dir():
            raise InputError(f"a worker cannot see {self.folder}; give -o a folder that all workers share")

    def keep(self, index: int, solved: SolvedSlice, bad_rays: int) -> None:
        """An uncompressed chunk is just its values, so a worker is spared the import of zarr."""
        figures = {name: getattr(solved, name) for name in ("iterations", "stop", "residual", "noise", "warnings")}
        figures["bad_rays"] = bad_rays
        self._chunk(index).parent.mkdir(parents=True, exist_ok=True)
        with whole_file(self._chunk(index)) as scratch:
            scratch.write_bytes(np.ascontiguousarray(solved.image, "<f4").data)
        write_text(self.folder / "done" / f"{index}.json", json.dumps(figures))

    def done(self, size: int) -> dict[int, dict[str, Any]]:
        """The figures of the finished slices. After a power cut a mark may outlive its slice, so both are checked."""
        finished = {}
        for mark in (self.folder / "done").glob("*.json"):
            try:
                if self._chunk(int(mark.stem)).stat().st_size == 4 * size**2:
                    finished[int(mark.stem)] = json.loads(mark.read_text(encoding="utf-8"))
            except (FileNotFoundError, ValueError):
                continue
        return finished

    def slices(self, shape: tuple[int, ...]) -> Iterator[Array]:
        for chunk in map(self._chunk, range(shape[0])):
            if chunk.exists():
                yield np.fromfile(chunk, "<f4").reshape(shape[1:])
            else:
                yield np.full(shape[1:], np.nan, np.float32)

    def sweep(self, done: Collection[int]) -> None:
        """Remove what killed writers left."""
        for path in self.array_folder.glob("*/0/*"):
            if path.name != "0" or int(path.parents[1].name) not in done:
                path.unlink(missing_ok=True)
