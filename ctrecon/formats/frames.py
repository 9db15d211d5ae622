"""Lazy access to a stack of measurements, whatever its file and axis order."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ctrecon.formats.faults import blaming
from ctrecon.formats.stored import InMemory, Read, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile
from ctrecon.model.messages import Message
from ctrecon.runtime.memory import require_memory

PROJECTIONS = ("views", "slices", "bins")
SINOGRAM = ("views", "bins")
_FEW_VIEWS = 4


@dataclass(frozen=True, eq=False)
class Frames:
    """A stored array seen as ``(views, slices, bins)``, or a choice of its views and slices."""

    name: str
    stored: Stored
    axes: tuple[str, ...]
    views: Array
    slices: range
    mirrored: bool = False  # the bins are read in reverse

    @classmethod
    def of(cls, name: str, stored: Stored, axes: tuple[str, ...]) -> "Frames":
        sizes = dict(zip(axes, stored.shape, strict=True))
        return cls(name, stored, axes, np.arange(sizes.get("views", 1)), range(sizes.get("slices", 1)))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.views), len(self.slices), self.stored.shape[self.axes.index("bins")]

    def chunk_length(self, axis: str) -> int:
        return self.stored.chunks[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def come_by_view(self) -> bool:
        """Whether a few views can be read without many others."""
        return self.chunk_length("views") <= _FEW_VIEWS

    @property
    def reads_rows_alone(self) -> bool:
        """Whether some rows of a view can be read without the others, whatever the chunks say."""
        return getattr(self.stored, "reads_rows_alone", False)

    def select(self, views: slice | Array = slice(None), slices: slice = slice(None)) -> "Frames":
        return replace(self, views=self.views[views], slices=self.slices[slices])

    def read(self) -> Array:
        with self.reader() as read:
            return read(slice(None))

    def read_undamaged(self) -> Array:
        """As `read`, but damaged slices of a stack come as NaN, so that they need not stop the others."""
        try:
            return self.read()
        except DamagedFile:
            stored_slices = dict(zip(self.axes, self.stored.shape, strict=True)).get("slices", 1)
            if self.chunk_length("slices") >= stored_slices:
                raise
        values = np.full(self.shape, np.nan)
        for index in range(self.shape[1]):
            with suppress(DamagedFile):
                values[:, index] = self.select(slices=slice(index, index + 1)).read()[:, 0]
        return values

    def _read_views(self, read: Read, part: slice) -> Array:
        views = self.views[part]
        first = int(views.min())
        last = int(views.max())
        backwards = self.slices.step < 0
        rising = self.slices[::-1] if backwards else self.slices
        entries = (last - first + 1) * len(rising) * self.shape[2]
        remedy = Message("choose a part with {slices} or {views}")
        require_memory(entries * 2 * self.stored.dtype.itemsize, f"reading {self.name}", remedy)

        parts = {
            "views": slice(first, last + 1),
            "slices": slice(rising[0], rising[-1] + 1, rising.step),
            "bins": slice(None),
        }
        with blaming(self.name):
            values = np.asarray(read(tuple(parts[axis] for axis in self.axes)))
        absent = [axis for axis in PROJECTIONS if axis not in self.axes]
        order = [*self.axes, *absent]
        values = values.reshape(values.shape + (1,) * len(absent))
        values = values.transpose([order.index(axis) for axis in PROJECTIONS])
        if isinstance(self.stored, InMemory) or (np.diff(views) != 1).any() or not values.flags.c_contiguous:
            values = values[views - first]
        if backwards:
            values = values[:, ::-1]
        return values[:, :, ::-1] if self.mirrored else values

    @contextmanager
    def reader(self) -> Iterator[Callable[[slice], Array]]:
        """A function from a range of views to their values in the stored type, with the file kept open."""
        with ExitStack() as stack:
            with blaming(self.name):
                read = stack.enter_context(self.stored.open())
            yield partial(self._read_views, read)
