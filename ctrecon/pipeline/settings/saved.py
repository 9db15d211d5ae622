"""Saved settings as plain values, whichever file they came from, and their checks."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ctrecon.corrections.spectrum import Spectrum
from ctrecon.model.errors import InputError, cause_of
from ctrecon.model.messages import Message
from ctrecon.model.options import Kind, interval, number, text, word
from ctrecon.model.other_names import meaning_of, option_meant
from ctrecon.model.settings import OPTIONS, SETTINGS_FILES, SUPPORT_WORDS
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.output.volume import NOT_STORED

NO_UNIT = "bin width"
OF_ONE_SCAN = ("center", "noise")  # if they are numbers
NAME_FILES = ("flat", "dark", "angles", "vectors", "support")
_LARGEST_IN_A_SPECTRUM = 10.0


def _checked_spectrum(label: object, numbers: list[float]) -> tuple[float, ...]:
    is_whole = len(numbers) in (0, len(fields(Spectrum)))
    if not (is_whole and all(abs(each) <= _LARGEST_IN_A_SPECTRUM for each in numbers)):
        raise InputError("spectrum is not as ctrecon wrote it; remove it, and it is fitted anew")
    return tuple(map(float, numbers))


OPTION_KINDS = {name: declared.kind for name, declared in OPTIONS.items() if name not in SETTINGS_FILES}
TUNED_KINDS = {
    "method": word("NAME", ("tv", "patches")),
    "strength_factor": number("FACTOR", above=0),
    "beam_hardening": number("C", at_least=0),
    "spectrum": Kind(list, check=_checked_spectrum),
    "upper_bound": number("VALUE", above=0),
    "threshold": number("VALUE"),
    "range": interval("LOW:HIGH"),
    "unit": word("UNIT", (*UNITS_IN_MM, NO_UNIT)),
}
# With one of these options given, what the earlier run tuned for it is found anew.
TUNED_BY = {
    "method": ("method", "strength_factor"),
    "beam_hardening": ("beam_hardening", "spectrum"),
    "hardening": ("beam_hardening", "spectrum"),
    "scatter": ("spectrum",),
    "upper_bound": ("upper_bound", "threshold"),
    "segment": ("threshold",),
}
SCAN_KINDS = {
    "path": text("FILE"),
    "fingerprint": text("DIGEST"),
    "slabs": Kind(list),
    **{name: OPTION_KINDS[name] for name in OF_ONE_SCAN},
}
_TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list of numbers",
}


@dataclass(frozen=True)
class SavedSettings:
    path: Path
    options: dict[str, Any]
    tuned: dict[str, Any] = field(default_factory=dict)  # what the automatic choices came to
    scan: dict[str, Any] = field(default_factory=dict)  # the one that they were made on, and what holds for it alone
    doubts: tuple[str, ...] = ()


def _is_of_kind(value: Any, kind: Kind) -> bool:
    if isinstance(value, list) and not all(type(entry) in (int, float) for entry in value):
        return False
    return type(value) in (kind.typed_as, *kind.also)


def _checked_value(name: str, value: Any, kind: Kind) -> Any:
    if not _is_of_kind(value, kind):
        types = [
            own for own in (kind.typed_as, *kind.also) if not (own is int and float in (kind.typed_as, *kind.also))
        ]
        raise InputError(f"{name} is {_shown(value)}; give {' or '.join(_TYPE_NAMES[own] for own in types)}")
    return kind.check(name, value)


def _shown(value: Any) -> str:
    return reprlib.repr(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def checked_table(path: Path, table: Mapping[str, Any], kinds: Mapping[str, Kind], heading: str = "") -> dict[str, Any]:
    """A key may be spelt with hyphens, as its option is."""
    place = f"{path.name}, under [{heading}]" if heading else path.name
    checked = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in kinds:
            meant = option_meant(name, kinds)
            remedy = f"write {meant}{meaning_of(meant)}, or remove it" if meant else "remove it"
            if heading and name in OPTION_KINDS:
                remedy = "move that option above the first [table]"
            raise InputError(f"{place}: the key {_shown(key)} is unknown; {remedy}")
        if name in checked:
            raise InputError(f"{place}: {name} is there twice; remove one")
        try:
            checked[name] = _checked_value(name, value, kinds[name])
        except OverflowError:
            raise InputError(f"{place}: {name} is too large; give a smaller number") from None
        except InputError as error:
            raise InputError(f"{place}: {cause_of(error)}") from None
    return checked


def doubts_of_an_earlier_flip(path: Path, options: Mapping[str, Any]) -> tuple[str, ...]:
    if not options.get("flip"):
        return ()
    template = (
        "{} has {flip} from an earlier release, whose NIfTI, DICOM and MetaImage files had the other hand, so the "
        "volume may now be mirrored; check it, and save the settings again"
    )
    return (Message(template, path.name, flip=options["flip"]),)


def names_a_file(name: str, value: Any) -> bool:
    words = (NOT_STORED, *SUPPORT_WORDS) if name == "support" else (NOT_STORED,)
    return name in NAME_FILES and isinstance(value, str) and value not in words
