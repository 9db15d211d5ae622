"""Keeps two processes from writing to one name."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctrecon.model.errors import refusal


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """The lock is the system's, so it ends with its process however that ends. Some file systems have none."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    lock = FileLock(marker, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise refusal("another run is writing {}; wait for it to end, or change {output}", path) from None
    except (OSError, NotImplementedError):
        pass
    try:
        yield
    finally:
        with suppress(OSError):  # Windows deletes no open file, and filelock does that itself there
            marker.unlink()
        lock.release()
