"""Messages are written with flags. For a caller in Python they name keywords, and warnings are raised."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from ctrecon.model.errors import InputError, ReconstructionWarning
from ctrecon.model.settings import OPTIONS

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_SWITCHES = {name for name, option in OPTIONS.items() if option.kind.typed_as is bool} | {"resume"}
_KEYWORDS = {*OPTIONS, "resume", "scheduler", "workers", "truth", "photons", "seed"}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_WORDS = "auto|none|subtract|degrees|radians|vertical|horizontal|inverted|intensity|line-integrals|counts|tv|fbp"
_FLAG = re.compile(
    rf"""(?<![\w./-])--(?P<no>no-)?(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)
    (?:
        \ (?P<number>{_NUMBER})(?!\w)
        | \ (?P<word>{_WORDS}|[a-z]+(?:,[a-z]+)+)(?!\w)
        | \ is\ (?P<given>{_NUMBER}|'[^']*')(?=[;,])
    )?""",
    re.VERBOSE,
)
_OUTPUT = re.compile(r"(?<= )-o(?![\w.-])")

_keeps_flags: ContextVar[bool] = ContextVar("keeps_flags", default=False)


def _as_keyword(match: re.Match[str]) -> str:
    name = match["name"].replace("-", "_")
    if name not in _KEYWORDS:
        return match[0]
    if name in _SWITCHES:
        return f"{name}={not match['no']}{match.string[match.end('name') : match.end()]}"
    if match["word"]:
        return f'{name}="{match["word"]}"'
    return f"{name}={match['number'] or match['given'] or ''}"


def in_keywords(message: str) -> str:
    return _OUTPUT.sub("output=", _FLAG.sub(_as_keyword, message))


@contextmanager
def in_flags() -> Iterator[None]:
    """For the command line, which prints the warnings itself."""
    token = _keeps_flags.set(True)
    try:
        yield
    finally:
        _keeps_flags.reset(token)


def worded(lines: Iterable[str]) -> list[str]:
    """For whoever is calling."""
    return list(dict.fromkeys(lines if _keeps_flags.get() else map(in_keywords, lines)))


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Words a function's errors for whoever is calling."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            error.args = tuple(worded([str(error)]))
            raise

    return call


def warn(lines: Iterable[str]) -> None:
    """From the body of a `public` function, at the line that called it."""
    if not _keeps_flags.get():
        for line in worded(lines):
            warnings.warn(line, ReconstructionWarning, stacklevel=4)
