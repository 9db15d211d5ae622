"""From whatever a file library raises to one line with the cause and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ctrecon.model.errors import InputError


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn whatever a file library raises on a damaged file into one line."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{name} cannot be read: permission denied; check its permissions") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name} is damaged or incomplete ({detail}); copy or export it again") from error
