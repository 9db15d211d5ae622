"""From options back to the command that has them."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ctrecon.model.messages import flag
from ctrecon.model.settings import OPTIONS


def _typed(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _words(name: str, value: Any) -> list[str]:
    if value is None:
        return []
    if value is True:
        return [flag(name)]
    if value is False:
        return [flag(f"no_{name}")] if OPTIONS[name].kind.negatable else []
    if isinstance(value, list):
        return [flag(name), ":".join(map(_typed, value))]
    if name == "memory" and isinstance(value, int):
        return [flag(name), f"{_typed(value / 1e6)}MB"]
    return [flag(name), _typed(value)]


def _quoted(words: Sequence[str]) -> str:
    """For this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _option_words(options: Mapping[str, Any]) -> list[str]:
    return [word for option, value in options.items() for word in _words(option, value)]


def typed_options(options: Mapping[str, Any]) -> str:
    return _quoted(_option_words(options))


def reconstruct_command(
    scan: Path, options: Mapping[str, Any], outputs: Sequence[Path] = (), verb: str = "reconstruct"
) -> str:
    name = f"./{scan}" if str(scan).startswith("-") else str(scan)
    words = ["ctrecon", verb, name, *_option_words(options)]
    for path in outputs:
        words += ["-o", str(path)]
    return _quoted(words)
