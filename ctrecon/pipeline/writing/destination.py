"""Where a result goes, and the care that nothing else is lost by that."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Self

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.model.errors import InputError, refusal, require_count
from ctrecon.output.files import Protected, check_place
from ctrecon.output.naming import target_named
from ctrecon.output.one_file import OneFile
from ctrecon.output.slice_files import NUMBER, SliceFiles
from ctrecon.output.target import Target
from ctrecon.output.volume import anonymous
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.provenance import is_made_from, settings_of
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import named_files
from ctrecon.runtime.files import with_tail

INCOMPLETE = ".incomplete"


def flipped_axes(scan: Scan, request: Request) -> set[str]:
    """As asked; and mirrored frames give a mirrored volume, which the order of its slices puts right."""
    return set(request.output.flip or "") ^ set("z" if scan.claims.are_frames_mirrored else "")


def slice_numbers(scan: Scan, request: Request) -> range:
    """Of the slices as they are written, in the whole volume."""
    slices = scan.slices
    if "z" not in flipped_axes(scan, request):
        return slices
    first = len(scan.all_slices) - 1 - slices[-1]
    return range(first, first + len(slices) * slices.step, slices.step)


def as_a_name(text: str) -> str:
    """Without what would be taken for a slice's number."""
    return NUMBER.sub(r"_\1", text)


def _require_suited(target: Target, scan: Scan, request: Request) -> None:
    kind = target.format
    path = target.path
    bits = request.output.bits
    if bits and bits > kind.most_bits:
        raise refusal("{} can hold {} bits only; give {bits}, or write TIFF", path, kind.most_bits, bits=kind.most_bits)
    if scan.time_steps and (isinstance(target, SliceFiles) or kind.dimensions < 4):
        raise refusal("{} cannot hold {time_steps}; write one .zarr, .tif, .npy, .h5 or .nii", path)
    if isinstance(target, OneFile) and kind.dimensions < 3 and len(scan.slices) > 1:
        raise InputError(f"{path} can hold one slice only; for one file a slice, write {with_tail(path, '_%04d')}")
    if len(scan.slices) > kind.most_slices:
        raise refusal("{} can hold {} slices only; give {slices}, or write .zarr or .h5", path, kind.most_slices)
    if NUMBER.search(path.name) and not isinstance(target, SliceFiles):
        raise InputError(
            f"{path} is not a valid pattern for one file a slice; give one %04d, in a name with .tif, .png, .bmp or "
            ".dcm"
        )
    if kind.companion and "%" in path.name:
        raise refusal("the readers of {} take % for a pattern; change {output}", path)


def _require_another_folder(target: SliceFiles, scan: Scan) -> None:
    """Other programs would take the slices for frames."""
    folder = target.path.parent.resolve()
    if any(path.is_dir() and path.resolve() == folder for path in scan.inputs.files):
        raise refusal("{} would lie among the input's pictures; give {output} a folder of its own", target.path)


def _shaping(settings: dict[str, Any]) -> dict[str, Any]:
    named = anonymous({"settings": settings})["settings"]
    return {name: value for name, value in named.items() if name not in ("slices", "threads", "memory")}


def _require_one_series(target: SliceFiles, scan: Scan, request: Request) -> None:
    kept = target.left_by(slice_numbers(scan, request))
    if kept is None or not kept.get("complete", True):
        return
    is_alike = _shaping(kept["settings"]) == _shaping(settings_of(request))
    if not (is_alike and is_made_from(kept, scan) and "series" in kept):
        raise refusal(
            "{} is a slice of another scan, other settings or an earlier release, which this run would not replace; "
            "change {output}, or move those slices",
            target.file(kept["slice"]),
        )


@dataclass(frozen=True)
class Destination:
    targets: tuple[Target, ...]
    is_chosen: bool = False  # by ctrecon, and not by the user
    figures: tuple[Path, ...] = ()  # those whose names ctrecon has made from the first target's

    @classmethod
    def of(cls, paths: Iterable[str | Path], is_chosen: bool = False) -> Self:
        targets = tuple(target_named(Path(path)) for path in dict.fromkeys(paths))
        require_count("the number of outputs", len(targets))
        return cls(targets, is_chosen)

    @property
    def paths(self) -> list[Path]:
        return [target.path for target in self.targets]

    @property
    def volumes(self) -> list[Target]:
        """The first is the main output."""
        return [target for target in self.targets if not target.is_a_picture] or [self.targets[0]]

    @property
    def folders(self) -> list[Path]:
        """Those that are made if they are missing."""
        return [target.path.parent for target in self.targets if isinstance(target, SliceFiles) or self.is_chosen]

    def files(self, numbers: range) -> list[Path]:
        return [path for target in self.targets for path in target.files(numbers)]

    def with_preview(self) -> "Destination":
        """None goes among a file a slice, where other programs would take it for one."""
        folders = {target.path.parent for target in self.targets if isinstance(target, SliceFiles)}
        apart = [target.path for target in self.targets if target.path.parent not in folders]
        if not apart or any(target.is_a_picture for target in self.targets):
            return self
        preview = with_tail(apart[0], "_preview", ".png")
        return replace(self, targets=(*self.targets, target_named(preview)), figures=(*self.figures, preview))

    def incomplete(self) -> "Destination":
        return Destination(tuple(target.with_tail(INCOMPLETE) for target in self.targets))

    def check_places(self, numbers: range, inputs: Protected) -> None:
        for target in self.targets:
            files = target.files(numbers)
            for path in [files[0], *filter(os.path.lexists, files[1:])]:
                check_place(path, inputs)

    def require_replaceable(self, numbers: range) -> None:
        for target in self.targets:
            target.require_replaceable(numbers)

    def check(self, scan: Scan, request: Request, *other_inputs: Path) -> None:
        """Refuse, before any long work, what could not be written or would destroy something."""
        for target in self.targets:
            _require_suited(target, scan, request)
            if isinstance(target, SliceFiles):
                _require_another_folder(target, scan)
                _require_one_series(target, scan, request)
        inputs = Protected([*scan.inputs.files, *named_files(request.solver.support), *other_inputs])
        self.check_places(slice_numbers(scan, request), inputs)
        if request.save_to:
            check_place(request.save_to, inputs, "save_settings")

    def _of_other_inputs(self, scan: Scan) -> list[Target]:
        figures = [target_named(path) for path in self.figures]
        if not self.is_chosen:
            return [figure for figure in figures if figure.present() and not is_own_picture(figure.path)]
        present = [target for target in dict.fromkeys([*self.targets, *figures]) if target.present()]
        return [target for target in present if not is_made_from(target.any_record() or {}, scan)]

    def keep_others(self, scan: Scan, numbers: range) -> list[str]:
        """Move aside what another input has left under a name that ctrecon chose. Returns a line for each."""
        others = self._of_other_inputs(scan)

        def is_free(tail: str) -> bool:
            renamed = (target.with_tail(tail) for target in (*self.targets, *others))
            return not any(any(map(os.path.lexists, each.files(numbers))) or each.present() for each in renamed)

        tail = next(filter(is_free, map("_{}".format, count(1)))) if others else ""
        for target in others:
            target.move_to(with_tail(target.path, tail))
        return [
            f"{each.path} was not made from this input, and is kept as {with_tail(each.path, tail)}" for each in others
        ]
