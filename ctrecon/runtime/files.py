"""Files that appear whole or not at all."""

import errno
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SCRATCH_NAMES = ".ctrecon-*.tmp"


def suffix(path: Path) -> str:
    """In lower case. That of a compressed file has two parts."""
    last = path.suffix.lower()
    return path.with_suffix("").suffix.lower() + last if last == ".gz" else last


def with_tail(path: Path, tail: str, new_suffix: str | None = None) -> Path:
    """With ``tail`` added to the name, before its suffix."""
    end = len(path.name) - len(suffix(path))
    return path.with_name(path.name[:end] + tail + (new_suffix or path.name[end:]))


def scratch_beside(path: Path) -> Path:
    return path.with_name(SCRATCH_NAMES.replace("*", secrets.token_hex(6)))


def remove(path: Path) -> None:
    """A file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A scratch name to write to. It takes the place of ``path`` only if the block ends well."""
    target = path.resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@contextmanager
def folders_made(folders: Iterable[Path]) -> Iterator[None]:
    """Those that are missing, as far as they can be made. What is still empty at the end is removed again."""
    made = []
    for folder in folders:
        for level in reversed([folder, *folder.parents]):
            with suppress(OSError):
                level.mkdir()
                made.append(level)
    try:
        yield
    finally:
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()


Stamps = dict[Path, tuple[int, int] | None]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, max(status.st_mtime_ns, status.st_ctime_ns)


def stamp_files(paths: Iterable[Path]) -> Stamps:
    """What changes when a file is written to. Folders are left out, since outputs may go there."""
    return {path: _stamp(path) for path in paths if not path.is_dir()}


def touched_files(stamps: Stamps) -> list[Path]:
    return [path for path, stamp in stamps.items() if _stamp(path) != stamp]


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def os_cause(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
