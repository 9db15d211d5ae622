"""The limits that Docker or SLURM put on this process. Each group's limit holds for all the groups inside it."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")
_MEMORY_FILES = (  # a limit, and what counts against it
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""


def _numbers(path: Path) -> list[int]:
    """No limit is written as max or as -1, and gives no number."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those around it. A container may show only the outermost."""
    yield _ROOT
    yield _ROOT / controller
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        folder = _ROOT / controller if controllers else _ROOT  # version 1 has a tree for each controller
        for name in filter(None, group.split("/")):
            folder /= name
            yield folder


def _cached_bytes(folder: Path) -> int:
    """Files that the kernel keeps in memory count as used, but give way."""
    figures = dict(re.findall(r"(\w+) (\d+)", _text(folder / "memory.stat")))
    return sum(int(figures.get(f"total_{name}", figures.get(name, 0))) for name in ("active_file", "inactive_file"))


def memory_left() -> int | None:
    """In bytes; None if there is no limit."""
    rooms = []
    for folder in _groups("memory"):
        for limit_name, usage_name in _MEMORY_FILES:
            for limit in _numbers(folder / limit_name):
                used = max(sum(_numbers(folder / usage_name)) - _cached_bytes(folder), 0)
                rooms.append(max(limit - used, 0))
    return min(rooms, default=None)


def core_quota() -> int | None:
    """The cores' worth of time allowed, rounded up; None if there is no limit."""
    quotas = []
    for folder in _groups("cpu"):
        times = _numbers(folder / "cpu.max")
        times = times or _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        if len(times) == 2 and all(times):
            quota, period = times
            quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)
