"""From a name after ``-o`` to its target."""

from pathlib import Path

from ctrecon.output.files import unknown_format
from ctrecon.output.one_file import OneFile
from ctrecon.output.slice_files import NUMBER, SliceFiles
from ctrecon.output.table import output_format, output_suffixes
from ctrecon.output.target import Target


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
