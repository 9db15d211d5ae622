"""Which names mean a flat or a dark field."""

import re

from ctrecon.formats.words import words_in

_BEFORE = "pre|post|data|img|image|my|raw|mean|avg"
_AFTER = "s|fields?|current|before|after|pre|post|start|end|hst|imgs?|images?|frames?|ref|[a-d]"
_ROLES = {  # a dark for the flats is a dark, so darks come first
    "dark": re.compile(rf"({_BEFORE}|flat|white)?dark({_AFTER}){{0,2}}|dcs?|di|df"),
    "flat": re.compile(rf"({_BEFORE})?(flat|white|bright|openbeam)({_AFTER}){{0,2}}|obs?|io|ff|refhst"),
}
_FILLER = re.compile(rf"{_BEFORE}|{_AFTER}|initial|final|first|last|average|median|scan|tiff?s?|[a-z]|ms|sec")


def _words(name: str) -> list[str]:
    return words_in(re.sub(r"open[\W_]*beam", "_openbeam_", name, flags=re.IGNORECASE))


def _role_of_word(word: str) -> str | None:
    return next((role for role, spelling in _ROLES.items() if spelling.fullmatch(word)), None)


def role_in(name: str) -> str | None:
    """The role, "flat" or "dark", that some whole word of the name states."""
    roles = {_role_of_word(word) for word in _words(name)}
    return next((role for role in _ROLES if role in roles), None)


def _telling_words(name: str) -> list[str]:
    return [word for word in _words(name) if _role_of_word(word) or not _FILLER.fullmatch(word)]


def pure_role(name: str) -> str | None:
    """The role of a name that says nothing else."""
    return role_in(name) if all(map(_role_of_word, _telling_words(name))) else None


def ends_in_role(name: str) -> bool:
    """As in white_oak_dark, and not in white_oak."""
    words = _telling_words(name)
    return bool(words) and _role_of_word(words[-1]) is not None
