"""An array that stays in its file until a part of it is needed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ctrecon.model.arrays import Array

Read = Callable[[tuple[slice, ...]], Array]


class Stored(Protocol):
    """An array that can be read in parts. It holds no open file, so it can be sent to another process."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def chunks(self) -> tuple[int, ...]:
        """The smallest part that can be read without reading more."""

    def open(self) -> AbstractContextManager[Read]:
        """A function from one rising slice an axis to an array."""


@dataclass(frozen=True, eq=False)
class InMemory:
    array: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * self.array.ndim

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield self.array.__getitem__


def read_whole(stored: Stored) -> Array:
    with stored.open() as read:
        return read((slice(None),) * len(stored.shape))
