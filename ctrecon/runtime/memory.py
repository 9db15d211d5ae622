"""The memory that a job may still take, and the check made before anything large is allocated."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.runtime.cgroups import memory_left
from ctrecon.runtime.text import format_bytes

_ALWAYS_FITS = 1 << 27  # not worth asking the system about
_SHARE_FOR_WORK = 0.9
_LATE_LIBRARIES = 1.2e8  # SciPy, the writers, and compiling a kernel
_COMPILER = 1.2e8  # loading numba
BARE_PROCESS = 7e7  # Python, numpy and ctrecon

_limit: ContextVar[int | None] = ContextVar("memory", default=None)


@contextmanager
def use_memory(limit: int | None) -> Iterator[None]:
    """Everything within plans to keep this process and its workers to ``limit`` bytes, with what they hold already."""
    token = _limit.set(limit or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def memory_limit() -> int | None:
    return _limit.get()


def memory_in_use() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def release_memory() -> None:
    """glibc keeps what each thread has freed, which would count against the next step's large arrays."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


def system_memory() -> int:
    """Bytes that this process may still take, within the limits of its container and of ``ulimit -v``."""
    import psutil

    limits = [int(psutil.virtual_memory().available)]
    in_the_group = memory_left()
    if in_the_group is not None:
        limits.append(in_the_group)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            limits.append(max(0, address_space - process.memory_info().vms))
    return min(limits)


def available_memory() -> int:
    """Likewise, and within the limit of `use_memory`."""
    limit = memory_limit()
    return system_memory() if limit is None else min(system_memory(), max(0, limit - memory_in_use()))


def overhead(processes: int = 1) -> float:
    """What the libraries that are yet to load will take; and with several processes, those themselves."""
    if processes > 1:
        return _LATE_LIBRARIES + processes * (BARE_PROCESS + _COMPILER + _LATE_LIBRARIES)
    return _LATE_LIBRARIES + _COMPILER * ("numba" not in sys.modules)


def memory_for_work(processes: int = 1) -> float:
    """What each may plan to fill. A part of what is free is left for the machine's other work."""
    free = available_memory()
    least = 0 if memory_limit() else min(free / processes, _ALWAYS_FITS)
    return max(_SHARE_FOR_WORK * (free - overhead(processes)) / processes, least)


def memory_with(work: float, processes: int = 1) -> float:
    """The limit under which each may fill so much: the inverse of `memory_for_work`."""
    return memory_in_use() + overhead(processes) + processes * work / _SHARE_FOR_WORK


def memory_shortage(needed: float, job: str, remedy: str) -> str | None:
    """One line that says so if ``needed`` bytes do not fit; None if they do."""
    if needed <= _ALWAYS_FITS:
        return None
    available = available_memory()
    if needed <= available:
        return None
    room = (
        Message("{memory} leaves {}", format_bytes(available)) if is_limited() else f"{format_bytes(available)} is free"
    )
    return Message("{} needs about {} of memory and {}; {}", job, format_bytes(needed), room, remedy)


def is_limited() -> bool:
    """Whether the limit of `use_memory` leaves less than the system does."""
    limit = memory_limit()
    return limit is not None and limit < memory_without_limit()


def require_memory(needed: float, job: str, remedy: str) -> None:
    shortage = memory_shortage(needed, job, remedy)
    if shortage:
        raise InputError(shortage)


def memory_without_limit() -> int:
    """What this process could have in all."""
    return memory_in_use() + system_memory()
