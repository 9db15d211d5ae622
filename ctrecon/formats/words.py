"""What the names of arrays, columns, files and units say."""

import re

_ANGLE_WORDS = {"rot", "rotation", "phi", "tilt", "ang", "winkel"}
_ANGLE_PART = re.compile("angle|theta|omega|[\u03b8\u03c6\u03c9]", re.IGNORECASE)
_ANGLE_UNITS = {"degrees": re.compile(r"deg(ree)?s?|grad"), "radians": re.compile(r"rad(ian)?s?")}
_NOT_AN_ANGLE = {"index", "idx", "number", "speed", "velocity", "step", "error", "count", "num", "time"}
_LENGTHS_IN_MM = {
    r"pm|picomet(er|re)s?": 1e-9,
    r"\u00e5|angstroms?": 1e-7,
    r"nm|nanomet(er|re)s?": 1e-6,
    r"(u|\u00b5|\u03bc|\\u00b5)m|\u00b5|\u03bc|microns?|micromet(er|re)s?": 1e-3,
    r"mm|millimet(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"m|met(er|re)s?": 1e3,
}

UNIT_ALONE = re.compile(r"(in )?[(\[]?(deg(ree)?s?|rad(ian)?s?)[)\]]?", re.IGNORECASE)


def words_in(name: str) -> list[str]:
    """In lower case; anything but a letter parts them, and so does a capital."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def leaf(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


def angle_unit_in(text: str) -> str | None:
    """The unit that a name, a heading or an attribute states."""
    words = words_in(text)
    stated = [unit for unit, spelling in _ANGLE_UNITS.items() if any(map(spelling.fullmatch, words))]
    return stated[0] if len(stated) == 1 else None


def names_angles(name: str) -> bool:
    words = set(words_in(name))
    if words & _NOT_AN_ANGLE:
        return False
    return bool(_ANGLE_PART.search(name) or words & _ANGLE_WORDS or angle_unit_in(name))


def millimetres_in(unit: str) -> float | None:
    """The length of one ``unit``; None if it is no unit of length."""
    for spelling, length in _LENGTHS_IN_MM.items():
        if re.fullmatch(spelling, unit.strip().lower()):
            return length
    return None
