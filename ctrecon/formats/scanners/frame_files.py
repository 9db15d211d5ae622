"""The frames that a settings file names. Names are only matched against a folder's files, so none leads out of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.series import stack_files
from ctrecon.formats.settings_file import Number, Settings
from ctrecon.model.errors import InputError, MissingFile


@dataclass(frozen=True)
class Naming:
    """A prefix, and a number of so many digits. The prefix may end in digits itself."""

    prefix: str
    digits: int
    suffix: str = ".tif"

    def name(self, number: int) -> str:
        return f"{self.prefix}{number:0{self.digits}d}{self.suffix}"

    def files_in(self, folder: Path) -> dict[int, Path]:
        number = rf"(\d{{{self.digits}}}|[1-9]\d{{{self.digits}}})"  # the counter may outgrow its digits
        pattern = re.compile(re.escape(self.prefix) + number + re.escape(self.suffix) + "f?", re.IGNORECASE)
        matches = [(pattern.fullmatch(path.name), path) for path in sorted(folder.iterdir())]
        files = {int(match[1]): path for match, path in matches if match}
        widest = 10**self.digits
        return {number: path for number, path in files.items() if number < widest or widest - 1 in files}


def _folder_within(settings: Settings, name: str) -> Path:
    """The settings file's own folder, unless the name is that of one inside it. It may be of another computer."""
    own = settings.path.parent
    folder = own
    for part in PureWindowsPath(name).parts:
        inner = [path for path in sorted(folder.iterdir()) if path.name.lower() == part.lower() and path.is_dir()]
        if not inner or not inner[0].resolve().is_relative_to(own.resolve()):
            return own
        folder = inner[0]
    return folder


@dataclass(frozen=True)
class FrameFiles:
    settings: Settings
    naming: Naming
    by_number: dict[int, Path]

    @classmethod
    def find(cls, settings: Settings, namings: Sequence[Naming], folder_name: str = "") -> "FrameFiles":
        """By the first naming that any file follows."""
        folder = _folder_within(settings, folder_name)
        for naming in namings:
            files = naming.files_in(folder)
            if files:
                return cls(settings, naming, files)
        stated = PureWindowsPath(folder_name, namings[0].prefix)
        if stated.anchor or len(stated.parts) > 1:
            raise InputError(
                f"{settings.path.name} names frames at {stated.as_posix()[:80]!r}, and its own folder has none; put "
                "them beside it, since ctrecon follows no path out of that folder"
            )
        raise MissingFile(
            f"{settings.path.name} names frames such as {namings[0].name(1)[:80]!r}, and its own folder has none; "
            "put them beside it"
        )

    def run(self, first: int, count: int, key: str, spare: int = 1) -> list[Path]:
        """``key`` states the count. So many ``spare`` frames may follow, which are not used."""
        name = self.settings.path.name
        found = sum(number >= first for number in self.by_number)
        stated = f"{name} gives {key} as {self.settings.text(key)}, and there are {found} frames"
        missing = next((number for number in range(first, first + count) if number not in self.by_number), None)
        if missing is not None:
            raise InputError(f"{stated}: {self.naming.name(missing)} is missing; copy the whole scan")
        if found > count + spare:
            raise InputError(f"{stated}; give the settings file that belongs to them")
        return [self.by_number[number] for number in range(first, first + count)]

    def stack(self, maker: str, paths: Sequence[Path], rows: Number | None, columns: Number | None) -> Recording:
        """The frames must have the size that the settings state."""
        path = self.settings.path
        stored = stack_files(paths).stored
        check_array(path.name, stored.shape, stored.dtype)
        for stated, length in zip((rows, columns), stored.shape[1:], strict=True):
            if stated and stated.value != length:
                raise InputError(
                    f"{paths[0].name} has {stored.shape[1]} x {stored.shape[2]} pixels, and {path.name} gives "
                    f"{stated.key} as {stated.value:g}; give the frames as the scanner wrote them"
                )
        description = f"{maker} scan by {path.name}, {paths[0].name} to {paths[-1].name}"
        recording = Recording(description, stored, PROJECTIONS, intensity=True)
        return replace(recording, files=(path, *self.by_number.values(), paths[0].parent))
