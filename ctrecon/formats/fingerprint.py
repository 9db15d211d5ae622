"""What tells one scan from another without reading all of it."""

import hashlib
from contextlib import suppress

import numpy as np

from ctrecon.formats.faults import blaming
from ctrecon.formats.stored import Stored
from ctrecon.model.errors import InputError


def fingerprint(stored: Stored) -> str:
    """Of the shape, and of a sinogram's values or three planes of a stack. It ends where they are damaged."""
    whole = [slice(None)] * len(stored.shape)
    parts = [whole]
    if len(stored.shape) == 3:
        axis = min(range(3), key=lambda axis: (stored.chunks[axis] >= stored.shape[axis], stored.chunks[axis]))
        length = stored.shape[axis]
        places = sorted({length // 4, length // 2, 3 * length // 4})
        parts = [[*whole[:axis], slice(place, place + 1), *whole[axis + 1 :]] for place in places]
    digest = hashlib.sha256(str(list(stored.shape)).encode())
    with suppress(InputError), blaming("the scan"), stored.open() as read, np.errstate(all="ignore"):
        for part in parts:
            digest.update(np.ascontiguousarray(read(tuple(part)), "<f4").data)
    return digest.hexdigest()[:16]
