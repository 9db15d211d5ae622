"""From whatever a file library raises to one line with the cause and the remedy."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ctrecon.model.errors import DamagedFile, InputError, MissingFile, refusal

_LOCK_ERRORS = (errno.ENOLCK, errno.EAGAIN, 524)  # the last is Linux's ENOTSUPP, from some network disks
_SYSTEM_ERRORS = (errno.EIO, errno.ESTALE, errno.EMFILE, errno.ENFILE, errno.ETIMEDOUT, errno.ELOOP, errno.ENAMETOOLONG)


def _explained(name: str, error: Exception) -> InputError:
    code = getattr(error, "errno", None)
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    if isinstance(error, PermissionError):
        return InputError(f"{name} cannot be read: permission denied; check its permissions")
    if isinstance(error, FileNotFoundError):
        return MissingFile(f"{error.filename or name} does not exist; check the path")
    if code in _LOCK_ERRORS or "unable to lock" in str(error).lower():
        return InputError(
            f"{name} cannot be locked, as happens on network disks and while a program writes to it; "
            "set HDF5_USE_FILE_LOCKING=FALSE, or copy it to a local disk"
        )
    if code in _SYSTEM_ERRORS:
        return InputError(f"{name} cannot be read: {os.strerror(code)}; check the disk or the network, and try again")
    if isinstance(error, ImportError):
        return InputError(f"{name} needs a library or codec that is missing ({detail}); install ctrecon again")
    if isinstance(error, MemoryError):
        return refusal("{} does not fit into the memory; check the file, or choose a part with {slices}", name)
    return DamagedFile(f"{name} is damaged or incomplete ({detail}); copy or export it again")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise _explained(name, error) from error
