"""A volume as a file for each slice."""

import re
import secrets
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ctrecon.output.files import not_ours
from ctrecon.output.grey_scale import GreyScale
from ctrecon.output.one_file import OneFile
from ctrecon.output.target import Target, shared_part
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import remove
from ctrecon.runtime.threads import for_each, thread_count, use_threads

NUMBER = re.compile(r"%(0[0-9]{1,2}d|d(?![a-z]))")  # stands for the slice's, as in printf

_MOST_WRITERS = 4  # each holds several copies of its slice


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
            record=volume.record | {"slice": number, "series": volume.series},
            origin=(x, y, z + place * volume.steps[2]),
            numbers=volume.numbers[place : place + 1],
        )
        self.format.writer.write(folder / self.file(number).name, alone)

    def left_by(self, numbers: range) -> dict[str, Any] | None:
        """The record of a slice that those with these numbers would not replace."""
        return next(
            filter(None, (self._record_of(each) for each in self._numbers_there() if each not in numbers)), None
        )

    def stored_record(self) -> dict[str, Any] | None:
        """Of all slices, which several runs may have written."""
        record = super().stored_record()
        there = self._numbers_there()
        if record is None or "series" not in record or len(there) <= len(range(*record["numbers"])):
            return record
        numbers = range(there[0], there[-1] + 1, there[1] - there[0])
        if list(numbers) != there or not all(map(self._record_of, (there[0], there[-1]))):
            return record
        return record | {
            "numbers": [numbers.start, numbers.stop, numbers.step],
            "shape": [len(there), *record["shape"][1:]],
        }

    def write(self, volume: Volume) -> None:
        """All are written out of sight. The old ones go before the new ones come, so that the two never mix.

        Slices that stay are of the same series, and the new ones take its grey scale.
        """
        kept = self.left_by(volume.numbers)
        volume = replace(volume.with_bits(self.bits(volume.grey.bits)), series=secrets.token_hex(16))
        if kept:
            volume = replace(volume, grey=GreyScale.of_record(kept), series=kept.get("series", volume.series))
        built = volume.scratch_for(self.path.resolve())
        remove(built)
        try:
            built.mkdir()
            with use_threads(min(thread_count(), _MOST_WRITERS)):
                for_each(partial(self._write_slice, built, volume), range(volume.count))
            for old in self.files(volume.numbers):
                old.unlink(missing_ok=True)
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
