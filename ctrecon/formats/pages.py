"""What picture formats share: grey levels, and a stack that is read a whole picture at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ctrecon.formats.stored import Read
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile, InputError
from ctrecon.runtime.cancelling import checkpoint


def has_colours(picture: Array) -> bool:
    """Its channels are last."""
    return picture.shape[-1] >= 3 and not np.array_equal(picture[..., 1:3], picture[..., :2])


def no_measurements(name: str) -> InputError:
    return InputError(f"{name} is a colour picture, whose values are not measurements; save the data as grey levels")


def grey_channel(name: str, picture: Array) -> Array:
    """The one channel of a grey picture saved as colour."""
    if has_colours(picture):
        raise no_measurements(name)
    return picture[..., 0]


class Picture(Protocol):
    """As much of an array as a stack needs."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: tuple[slice, ...], /) -> Array: ...


@dataclass(frozen=True)
class Pages(ABC):
    """A `Stored` stack whose first axis runs over pictures."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def page_name(self, index: int) -> str: ...

    @abstractmethod
    def open_pages(self) -> AbstractContextManager[Callable[[int], Picture]]:
        """A function from an index to that picture."""

    @property
    def chunks(self) -> tuple[int, ...]:
        return 1, *self.shape[1:]

    def _gather(self, read_page: Callable[[int], Picture], key: tuple[slice, ...]) -> Array:
        wanted = [range(length)[part] for length, part in zip(self.shape, key, strict=True)]
        parts = np.empty(tuple(map(len, wanted)), self.dtype)
        for index, part in zip(wanted[0], parts, strict=True):
            checkpoint()
            page = read_page(index)
            if page.shape != self.shape[1:]:
                raise DamagedFile(
                    f"{self.page_name(index)} has shape {page.shape}, the first {self.shape[1:]}; remove or replace it"
                )
            with np.errstate(invalid="ignore"):
                part[...] = page[key[1:]]
            if page.dtype != self.dtype and not np.allclose(part, page[key[1:]], rtol=1e-6, atol=0, equal_nan=True):
                raise InputError(
                    f"{self.page_name(index)} holds {page.dtype} values, the first {self.dtype}; save all in one type"
                )
        return parts

    @contextmanager
    def open(self) -> Iterator[Read]:
        with self.open_pages() as read_page:
            yield partial(self._gather, read_page)
