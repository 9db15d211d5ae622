"""The settings in an output's record, of every version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctrecon.methods.plug_and_play import PlugAndPlay
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.model.settings import GROUPS
from ctrecon.output.volume import NOT_STORED, VERSION
from ctrecon.pipeline.settings.saved import (
    NO_UNIT,
    OF_ONE_SCAN,
    OPTION_KINDS,
    SCAN_KINDS,
    TUNED_KINDS,
    SavedSettings,
    checked_table,
    doubts_of_an_earlier_flip,
)


def options_among(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that it takes to repeat them: the others are at their defaults."""
    groups = {name: group for group in GROUPS for name in group.declared()}
    options = {
        name: value
        for name, value in settings.items()
        if name not in groups or not groups[name].is_default(name, value)
    }
    if options.get("classic"):  # which has another default for this
        options["corrections"] = settings.get("corrections", False)
    return options


def _upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no scan options in its settings, but a volume's has some in what it keeps for resuming."""
    identity = record.get("identity", {})
    binning = record.get("binning", 1)
    lengths = identity.get("the detector", {})
    width = lengths.get("bin_width", 1) / binning
    settings = {
        "corrections": False,  # the first release had none
        "binning": binning if binning > 1 else None,
        "bin_width": width if width != 1 else None,
        "source_distance": lengths.get("source_distance"),
        "detector_distance": lengths.get("detector_distance"),
        "cone": identity.get("--cone") or None,
        "curved": identity.get("--curved"),
        "convention": identity.get("--convention"),
        "unit": record["unit"] if lengths else None,
    }
    choices = record["choices"]
    tuned = {name: choices[name] for name in ("method", "strength_factor") if name in choices}
    return record | {"settings": settings | record["settings"], "tuned": tuned | {"unit": record["unit"] or NO_UNIT}}


def _of_an_earlier_release(path: Path) -> Message:
    return Message(
        "{} is from an earlier release, which did not record all options; check the pixel size, and give {arc}, "
        "{center}, {flat} and the lengths again if they were needed",
        path.name,
    )


def _settings_in(path: Path, record: dict[str, Any]) -> SavedSettings:
    doubts: tuple[str, ...] = ()
    if "tuned" not in record:
        record = _upgraded(record)
        doubts = (_of_an_earlier_release(path),)
    options = options_among(record["settings"] | record.get("scan_settings", {}))
    if record.get("version", 1) < 3:
        doubts += doubts_of_an_earlier_flip(path, options)
    options["method"] = NOT_STORED if record.get("method") == PlugAndPlay.name else record["settings"]["method"]
    scan = {name: value for name, value in record.get("source", {}).items() if value is not None}
    scan |= {name: options.pop(name) for name in OF_ONE_SCAN if isinstance(options.get(name), float)}
    if record.get("slabs"):
        scan["slabs"] = record["slabs"]
    return SavedSettings(
        path,
        checked_table(path, {"p": record["settings"]["p"], **options}, OPTION_KINDS),
        checked_table(path, record["tuned"], TUNED_KINDS),
        checked_table(path, scan, SCAN_KINDS),
        doubts,
    )


def settings_of_record(path: Path, record: dict[str, Any]) -> SavedSettings:
    try:
        if record.get("version", 1) > VERSION:
            raise InputError(f"{path.name} is from a later ctrecon; upgrade ctrecon")
        return _settings_in(path, record)
    except (KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"the record in {path.name} is damaged; give another output, or a TOML file") from error
