"""Files that appear whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def suffix(path: Path) -> str:
    return path.suffix.lower()


def scratch_beside(path: Path) -> Path:
    return path.with_name(f".ctrecon-{secrets.token_hex(6)}.tmp")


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
