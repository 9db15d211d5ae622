"""From options back to the command that has them."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctrecon.model.messages import flag
from ctrecon.model.settings import OPTIONS


def _words(name: str, value: Any) -> list[str]:
    if value is None:
        return []
    if value is True:
        return [flag(name)]
    if value is False:
        return [flag(f"no_{name}")] if OPTIONS[name].kind.negatable else []
    if isinstance(value, float):
        return [flag(name), str(value).removesuffix(".0")]
    return [flag(name), str(value)]


def reconstruct_command(scan: Path, options: Mapping[str, Any]) -> str:
    """Quoted for this system's shell."""
    name = f"./{scan}" if str(scan).startswith("-") else str(scan)
    words = ["ctrecon", "reconstruct", name]
    for option, value in options.items():
        words += _words(option, value)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
