"""From ``--settings`` to what is left of them beside the options that are given."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctrecon.formats.faults import blaming
from ctrecon.model.errors import InputError, MissingFile, refusal
from ctrecon.model.messages import Setting
from ctrecon.model.settings import STATED_BY_VECTORS
from ctrecon.output.grey_scale import GreyScale
from ctrecon.output.naming import known_target
from ctrecon.output.volume import NOT_STORED, SCAN
from ctrecon.pipeline.settings.from_records import settings_of_record
from ctrecon.pipeline.settings.saved import TUNED_BY, SavedSettings, names_a_file
from ctrecon.pipeline.settings.toml_file import read_toml
from ctrecon.runtime.files import suffix

# A given option also replaces the saved ones that could not stand beside it.
_REPLACES = {
    "angles": ("arc", "start", "endpoint", "angle_unit"),
    "vectors": STATED_BY_VECTORS,
    "arc": ("angles",),
    "start": ("angles",),
    "endpoint": ("angles",),
}


def _record_in(path: Path) -> Any:
    """A folder stands for the slices in it."""
    target = known_target(path)
    if target:
        return target.any_record()
    if path.is_dir():
        slices = (known_target(entry) for entry in sorted(path.iterdir()))
        records = (each.stored_record() for each in slices if each and each.format.by_slice)
        return next((record for record in records if record and "slice" in record), None)
    return json.loads(path.read_bytes()) if path.exists() else None


def _with_files_from(folder: Path, settings: SavedSettings) -> SavedSettings:
    """Those that start at the scan wait for it."""
    named = {name: value for name, value in settings.options.items() if names_a_file(name, value)}
    files = {
        name: str(folder / Path(value).expanduser()) for name, value in named.items() if not value.startswith(SCAN)
    }
    return replace(settings, options=settings.options | files)


def load_settings(path: Path) -> SavedSettings:
    with blaming(path.name):
        is_an_output = known_target(path) or path.is_dir() or suffix(path) == ".json"
        if path.is_file() and not is_an_output:
            settings = read_toml(path)
            return _with_files_from(path.parent, settings)
        record = _record_in(path) if is_an_output else None
    if record is None and not path.exists():
        raise MissingFile(f"{path} does not exist; check the path")
    if not (isinstance(record, dict) and "settings" in record):
        raise InputError(f"{path.name} holds no settings; give a TOML file, or a reconstruction that ctrecon wrote")
    return _with_files_from(path.parent, settings_of_record(path, record))


def _with_range_for(water: float | None, options: dict[str, Any]) -> dict[str, Any]:
    """The same attenuations, in other Hounsfield units."""
    if "range" not in options or water is None or water == options.get("water"):
        return options
    attenuations = map(GreyScale(water=options.get("water")).attenuation_of, options["range"])
    return options | {"range": tuple(map(GreyScale(water=water).value_of, attenuations))}


def beside(settings: SavedSettings, given: Mapping[str, Any], has_a_prior: bool) -> SavedSettings:
    """Without all that the ``given`` options overrule."""
    replaced = {*given, *(name for option in given for name in _REPLACES.get(option, ()))}
    if given.get("cone") is False:
        replaced.add("center_row")
    if has_a_prior:
        replaced |= {"method", "classic"}
    untuned = {name for option in given for name in TUNED_BY.get(option, ())}
    options = _with_range_for(given.get("water"), settings.options)
    options = {name: value for name, value in options.items() if name not in replaced}
    for name, value in options.items():
        if value == NOT_STORED:
            template = (
                "{} does not hold {}, which was an object in Python or a file of an anonymous scan; give it again"
            )
            raise refusal(template, settings.path.name, Setting(name))
    return replace(
        settings,
        options=options,
        tuned={name: value for name, value in settings.tuned.items() if name not in untuned},
        scan={name: value for name, value in settings.scan.items() if name not in given},
    )
