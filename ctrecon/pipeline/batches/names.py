"""The names of a batch's outputs, and the check that no two scans share one."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ctrecon.formats.series import is_pattern
from ctrecon.model.errors import refusal
from ctrecon.output.naming import target_named
from ctrecon.pipeline.writing.destination import Destination, as_a_name
from ctrecon.runtime.files import suffix

_FIELD = re.compile(r"\{(\w*)\}")
_FIELDS = "name", "folder"


def check_templates(templates: Sequence[str]) -> None:
    for template in templates:
        target_named(Path(template))
        for field in _FIELD.findall(template):
            if field not in _FIELDS:
                raise refusal("{output} has the unknown field {}; use {} or {}", f"{{{field}}}", "{name}", "{folder}")


def _fields_of(scan: Path) -> dict[str, str]:
    path = Path(os.path.abspath(scan.parent if is_pattern(scan) else scan))  # noqa: PTH100  (a link keeps its own name)
    name = path.name if path.is_dir() else path.name[: len(path.name) - len(suffix(path))]
    return {"name": as_a_name(name), "folder": as_a_name(path.parent.name)}


def destination_for(scan: Path, templates: Sequence[str]) -> Destination:
    fields = _fields_of(scan)
    paths = [_FIELD.sub(lambda found: fields[found[1]], template) for template in templates]
    return Destination.of(paths, is_chosen=any(map(_FIELD.search, templates)))


def require_distinct(files: Sequence[tuple[Path, list[Path]]]) -> None:
    """Each scan comes with all that it would write. Letter case does not count, since on some disks it does not."""
    owners: dict[str, int] = {}
    for place, (scan, own) in enumerate(files):
        for path in own:
            first = owners.setdefault(str(path.resolve()).casefold(), place)
            if first != place:
                template = "{} and {} would both write {}; tell them apart with {} or {} in {output}"
                raise refusal(template, files[first][0], scan, path, "{name}", "{folder}")
