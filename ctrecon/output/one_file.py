"""An output of one file, with the files that belong to it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctrecon.formats.sidecar import sidecar_path
from ctrecon.model.errors import refusal
from ctrecon.output.files import is_foreign_json, not_ours, require_own_json
from ctrecon.output.grey_scale import SIGNED
from ctrecon.output.table import PNG, ZARR
from ctrecon.output.target import Target
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import write_text
from ctrecon.runtime.text import json_text


class OneFile(Target):
    @property
    def is_a_picture(self) -> bool:
        return self.format is PNG

    def _files(self) -> list[Path]:
        companions = [self.path.with_suffix(self.format.companion)] if self.format.companion else []
        sidecars = [sidecar_path(self.path)] if self.format.has_a_sidecar else []
        return [self.path, *companions, *sidecars]

    def files(self, numbers: range) -> list[Path]:
        return self._files()

    def present(self) -> list[Path]:
        return [path for path in self._files() if path.exists()]

    def _read_record(self) -> Any:
        writer = self.format.writer
        if not self.format.has_a_sidecar:
            return writer.read_record(self.path)
        record = json.loads(sidecar_path(self.path).read_text(encoding="utf-8"))
        shape = list(writer.read_shape(self.path))
        return record if record["shape"] in (shape, [1, *shape]) else None  # else the array was replaced

    def any_record(self) -> dict[str, Any] | None:
        try:
            record = self._read_record() if self.path.exists() else None
        except Exception:  # any file may have this name, and each library has its own errors
            return None
        return record if isinstance(record, dict) else None

    def _require_own_group(self) -> None:
        if not self.path.is_dir() or not any(self.path.iterdir()):
            return
        if self.stored_record() is None:
            raise refusal("{} is a folder that ctrecon did not write; move it, or change {output}", self.path)
        additions = self.format.writer.additions_to_arrays(self.path)
        if additions:
            raise refusal("{} lies inside an array that would be replaced; move it, or change {output}", additions[0])

    def require_replaceable(self, numbers: range) -> None:
        if self.format.has_a_sidecar:
            require_own_json(sidecar_path(self.path))
        if self.format.companion:
            _, companion, sidecar = self._files()
            if companion.exists() and not sidecar.exists():
                raise not_ours(companion)
        if self.format is ZARR:
            self._require_own_group()

    def write(self, volume: Volume) -> None:
        volume = volume.with_bits(self.bits(volume.grey.bits))
        if self.format.lacks_a_scale and volume.grey.water and volume.grey.bits == 16:
            volume = replace(volume, grey=replace(volume.grey, limits=SIGNED))
        self.format.writer.write(self.path, volume)
        sidecar = sidecar_path(self.path)
        if self.format.has_a_sidecar and volume.record and not is_foreign_json(sidecar):
            write_text(sidecar, json_text(volume.full_record, indent=1))

    def slice_reader(self) -> SliceReader:
        return self.format.writer.slice_reader(self.path)

    def move_to(self, path: Path) -> None:
        for old, new in zip(self._files(), replace(self, path=path)._files(), strict=True):
            if old.exists():
                old.rename(new)
        if self.format.companion and path.exists():
            self.format.writer.renamed(path)
