"""An output as it is named after ``-o``: one file with those that belong to it, or a file for each slice."""

import json
import re
import secrets
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ctrecon.formats.sidecar import sidecar_path
from ctrecon.model.errors import refusal
from ctrecon.output.files import is_foreign_json, not_ours, require_own_json, unknown_format
from ctrecon.output.table import PNG, ZARR, OutputFormat, output_format, output_suffixes
from ctrecon.output.volume import FORMAT, SliceReader, Volume
from ctrecon.runtime.files import remove, with_tail, write_text
from ctrecon.runtime.threads import for_each, thread_count, use_threads

NUMBER = re.compile(r"%(0[0-9]{1,2}d|d(?![a-z]))")  # stands for the slice's, as in printf
_MOST_WRITERS = 4  # each holds several copies of its slice
_OF_ONE_FILE = ("grey", "slice")  # the entries in which the records of one run's outputs differ


def shared_part(record: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name not in _OF_ONE_FILE}


@dataclass(frozen=True)
class Target(ABC):
    path: Path
    format: OutputFormat

    @property
    def is_a_picture(self) -> bool:
        """It is for looking at; of a volume it shows three cuts."""
        return False

    def bits(self, asked: int | None) -> int | None:
        return asked or (None if self.is_a_picture else self.format.usual_bits)

    @abstractmethod
    def files(self, numbers: range) -> list[Path]:
        """All that the slices with these numbers would take."""

    @abstractmethod
    def present(self) -> list[Path]:
        """Those of its files that are there."""

    @abstractmethod
    def any_record(self) -> dict[str, Any] | None:
        """Whatever lies where the record would; None if that cannot be read."""

    def stored_record(self) -> dict[str, Any] | None:
        """None unless it is a reconstruction that ctrecon wrote."""
        record = self.any_record()
        return record if record and record.get("format") == FORMAT else None

    @abstractmethod
    def require_replaceable(self, numbers: range) -> None:
        """Refuse to destroy what the user did not name and ctrecon did not write."""

    @abstractmethod
    def write(self, volume: Volume) -> None: ...

    @abstractmethod
    def slice_reader(self) -> SliceReader:
        """Of the values as they are stored."""

    @abstractmethod
    def move_to(self, path: Path) -> None: ...

    def holds(self, record: dict[str, Any]) -> bool:
        """Whether it is a whole output of the run that left this record."""
        stored = self.stored_record()
        return stored is not None and shared_part(stored) == shared_part(record)

    def with_tail(self, tail: str) -> "Target":
        return replace(self, path=with_tail(self.path, tail))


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
        self.format.writer.write(self.path, volume)
        sidecar = sidecar_path(self.path)
        if self.format.has_a_sidecar and volume.record and not is_foreign_json(sidecar):
            write_text(sidecar, json.dumps(volume.full_record, indent=1))

    def slice_reader(self) -> SliceReader:
        return self.format.writer.slice_reader(self.path)

    def move_to(self, path: Path) -> None:
        for old, new in zip(self._files(), replace(self, path=path)._files(), strict=True):
            if old.exists():
                old.rename(new)
        if self.format.companion and path.exists():
            self.format.writer.renamed(path)


class SliceFiles(Target):
    """Each file's record has its number, so that a user's copy under another number is not taken for ctrecon's."""

    def file(self, number: int) -> Path:
        return self.path.with_name(NUMBER.sub(lambda found: found[0] % number, self.path.name))

    def files(self, numbers: range) -> list[Path]:
        return [self.file(number) for number in numbers]

    @cached_property
    def _names(self) -> re.Pattern[str]:
        before, _, after = NUMBER.split(self.path.name)
        return re.compile(rf"{re.escape(before)}([0-9]+){re.escape(after)}")

    def _numbers_there(self) -> list[int]:
        names = (entry.name for entry in self.path.parent.glob("*"))
        numbered = filter(None, map(self._names.fullmatch, names))
        return sorted(int(found[1]) for found in numbered if self.file(int(found[1])).name == found[0])

    def _record_of(self, number: int) -> dict[str, Any] | None:
        record = OneFile(self.file(number), self.format).stored_record()
        return record if record and record.get("slice") == number else None

    def _own_numbers(self) -> list[int]:
        return [number for number in self._numbers_there() if self._record_of(number)]

    def present(self) -> list[Path]:
        return [self.file(number) for number in self._own_numbers()]

    def any_record(self) -> dict[str, Any] | None:
        return next(filter(None, map(self._record_of, self._numbers_there())), None)

    def holds(self, record: dict[str, Any]) -> bool:
        stored = (self._record_of(number) or {} for number in range(*record["numbers"]))
        return all(shared_part(own) == shared_part(record) for own in stored)

    def require_replaceable(self, numbers: range) -> None:
        for number in self._numbers_there():
            if number in numbers and not self._record_of(number):
                raise not_ours(self.file(number))

    def _write_slice(self, folder: Path, volume: Volume, place: int) -> None:
        number = volume.numbers[place]
        x, y, z = volume.origin
        alone = replace(
            volume,
            shape=volume.shape[-2:],
            attenuation=lambda _: volume.attenuation(place),
            record=volume.record | {"slice": number},
            origin=(x, y, z + place * volume.steps[2]),
            numbers=volume.numbers[place : place + 1],
        )
        self.format.writer.write(folder / self.file(number).name, alone)

    def write(self, volume: Volume) -> None:
        """All are written out of sight. The old ones go before the new ones come, so that the two never mix."""
        volume = replace(volume.with_bits(self.bits(volume.grey.bits)), series=secrets.token_hex(16))
        built = volume.scratch_for(self.path.resolve())
        remove(built)
        try:
            built.mkdir()
            with use_threads(min(thread_count(), _MOST_WRITERS)):
                for_each(partial(self._write_slice, built, volume), range(volume.count))
            for old in self.present():
                old.unlink()
            for new in self.files(volume.numbers):
                (built / new.name).replace(new)
        finally:
            remove(built)

    def slice_reader(self) -> SliceReader:
        numbers = range(*(self.stored_record() or {})["numbers"])
        return lambda place: self.format.writer.slice_reader(self.file(numbers[place]))(0)

    def move_to(self, path: Path) -> None:
        other = replace(self, path=path)
        for number in self._own_numbers():
            self.file(number).rename(other.file(number))


def known_target(path: Path) -> Target | None:
    kind = output_format(path)
    if kind is None:
        return None
    is_by_slice = kind.by_slice and len(NUMBER.findall(path.name)) == 1
    return (SliceFiles if is_by_slice else OneFile)(path, kind)


def target_named(path: Path) -> Target:
    target = known_target(path)
    if target is None:
        raise unknown_format(path, output_suffixes())
    return target
