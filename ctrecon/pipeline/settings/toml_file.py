"""The settings file: TOML, which holds data and nothing that could run."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ctrecon.formats.text_lines import decoded
from ctrecon.model.errors import InputError
from ctrecon.pipeline.settings.saved import (
    OPTION_KINDS,
    SCAN_KINDS,
    TUNED_KINDS,
    SavedSettings,
    checked_table,
    doubts_of_an_earlier_flip,
)
from ctrecon.runtime.files import suffix, write_text

FORMAT = "ctrecon-settings"
VERSION = 2  # its paths may start at the scan, and a flip is one of the true hand
_MOST_BYTES = 1 << 24
_MOST_KEY_PARTS = 32  # the parser's time grows with their square
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_KEY_PARTS}}}""")
_OF_THE_OPTIONS = "# The options, for every scan. Each key is that of the command line, with underscores for hyphens."
_OF_THE_TUNED = "# The results of the automatic choices. Other scans keep these, so that their images can be compared."
_OF_THE_SCAN = "# The scan that these settings were made on, and what holds for it alone."


def _content(path: Path) -> dict[str, Any]:
    remedy = "give a TOML file, or an output of ctrecon"
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path.name} holds no settings; {remedy}")
    text = decoded(path.read_bytes()).removeprefix("\ufeff")
    if _DEEP_KEY.search(text):
        raise InputError(f"{path.name} has a dotted key over the limit of {_MOST_KEY_PARTS} parts; remove that line")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if suffix(path) != ".toml":
            raise InputError(f"{path.name} holds no settings; {remedy}") from error
        raise InputError(f"{path.name} is not valid TOML: {error}; correct that line") from error


def _table(path: Path, content: dict[str, Any], heading: str) -> dict[str, Any]:
    table = content.pop(heading, {})
    if not isinstance(table, dict):
        raise InputError(f"{path.name}: {heading} must be a table; write [{heading}] above its keys")
    return table


def read_toml(path: Path) -> SavedSettings:
    """One that is written by hand needs no format and no version."""
    content = _content(path)
    if not content:
        raise InputError(f"{path.name} holds no settings; save them again")
    if content.pop("format", FORMAT) != FORMAT:
        raise InputError(f'{path.name} has another format than "{FORMAT}"; give a settings file of ctrecon')
    version = content.pop("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{path.name}: version must be a whole number from 1; write version = {VERSION}")
    if version > VERSION:
        raise InputError(f"{path.name} has version {version}, from a later ctrecon; upgrade ctrecon")
    tuned = _table(path, content, "tuned")
    scan = _table(path, content, "scan")
    return SavedSettings(
        path,
        checked_table(path, content, OPTION_KINDS),
        checked_table(path, tuned, TUNED_KINDS, "tuned"),
        checked_table(path, scan, SCAN_KINDS, "scan"),
        doubts_of_an_earlier_flip(path, content) if version < 2 else (),
    )


def toml_text(settings: SavedSettings) -> str:
    import tomli_w

    sections = [
        tomli_w.dumps({"format": FORMAT, "version": VERSION}),
        f"{_OF_THE_OPTIONS}\n{tomli_w.dumps(settings.options)}",
        f"{_OF_THE_TUNED}\n{tomli_w.dumps({'tuned': settings.tuned})}",
        f"{_OF_THE_SCAN}\n{tomli_w.dumps({'scan': settings.scan})}",
    ]
    return "\n".join(sections).encode(errors="replace").decode()  # a path may have undecodable bytes


def write_toml(path: Path, settings: SavedSettings) -> None:
    write_text(path, toml_text(settings))
