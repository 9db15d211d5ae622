"""The memory that is free, and the check made before anything large is allocated."""

from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.runtime.cgroups import memory_left
from ctrecon.runtime.text import format_bytes

_ALWAYS_FITS = 1 << 27  # not worth asking the system about
_SHARE_FOR_WORK = 0.9
_LATE_LIBRARIES = 3e8


def available_memory() -> int:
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


def memory_for_work(processes: int = 1) -> float:
    """What each may plan to fill. The rest is for libraries that are yet to load, and for the machine's other work."""
    free = available_memory() / processes
    return max(_SHARE_FOR_WORK * free - _LATE_LIBRARIES, min(free, _ALWAYS_FITS))


def memory_shortage(needed: float, job: str, remedy: str) -> str | None:
    """One line that says so if ``needed`` bytes do not fit; None if they do."""
    if needed <= _ALWAYS_FITS:
        return None
    available = available_memory()
    if needed <= available:
        return None
    return Message(
        "{} needs about {} of memory and {} is free; {}", job, format_bytes(needed), format_bytes(available), remedy
    )


def require_memory(needed: float, job: str, remedy: str) -> None:
    shortage = memory_shortage(needed, job, remedy)
    if shortage:
        raise InputError(shortage)
