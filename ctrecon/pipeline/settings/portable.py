"""A record as it is stored: with no folder above the scan, since its name may be a patient's or a user's."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ctrecon.output.volume import NOT_STORED, SCAN
from ctrecon.pipeline.settings.saved import names_a_file


def _stored_path(file: Path, scan: Path | None, settings_folder: Path | None) -> str:
    """From the scan. A settings file reaches the files that are not beside the scan from its own folder."""
    file = file.parent.resolve() / file.name
    is_beside = scan is not None and file.is_relative_to(scan.parent)
    start = scan if is_beside else settings_folder or scan
    if file.is_relative_to(Path.home()) and not (start and start.is_relative_to(Path.home())):
        return f"~/{file.relative_to(Path.home()).as_posix()}"
    if start is None or start.anchor != file.anchor:
        return NOT_STORED
    way = Path(os.path.relpath(file, start)).as_posix()
    return f"{SCAN}/{way}" if start == scan else way


def file_meant(stored: str, scan: Path) -> Path:
    """The inverse, for a path that starts at the scan."""
    return Path(os.path.normpath(scan.resolve() / stored.removeprefix(f"{SCAN}/")))


def portable_settings(settings: dict[str, Any], scan: Path | None, folder: Path | None = None) -> dict[str, Any]:
    return {
        name: _stored_path(Path(value), scan, folder) if names_a_file(name, value) else value
        for name, value in settings.items()
    }


def portable(record: dict[str, Any], named: Iterable[Path] = (), settings_folder: Path | None = None) -> dict[str, Any]:
    """Its messages must be worded already. ``named`` are further paths that they may hold."""
    if "path" not in record["source"]:  # it was read from an output
        return record
    scan = record["source"]["path"] and Path(record["source"]["path"])
    words = shlex.split(record["command"], posix=os.name != "nt")
    paths = [*named, *(Path(word.strip('"')) for word in words if os.sep in word)]
    folders = {f"{folder}{os.sep}" for path in paths for folder in (path.parent, path.absolute().parent) if folder.name}

    def without_folders(line: str) -> str:
        for folder in sorted(folders, key=len, reverse=True):
            line = line.replace(folder, "")
        return line

    stored = record | {"source": {"fingerprint": record["source"]["fingerprint"]}}
    stored["command"] = shlex.join(Path(word.strip('"')).name if os.sep in word else word for word in words)
    for name in "settings", "scan_settings":
        stored[name] = portable_settings(record[name], scan, settings_folder)
    return stored | {
        name: list(map(without_folders, record[name])) for name in ("assumed", "warnings") if name in record
    }
