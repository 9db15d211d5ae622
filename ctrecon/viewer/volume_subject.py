"""A finished volume on the page: three cuts through it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice
from ctrecon.pipeline.volume.finished import FinishedVolume
from ctrecon.runtime.cancelling import checkpoint
from ctrecon.runtime.shared_work import SharedResults
from ctrecon.viewer import queries
from ctrecon.viewer.replies import Answer, Line, Picture, Query, Reply, middles, thinned

_MOST_VOXELS = 1 << 26  # in memory
_MOST_SLICES_THINNED = 256  # so that a first picture of a large volume comes soon
_SLICES_FOR_THE_RANGE = 7
_SIDE_FOR_THE_RANGE = 256
_AXES = "slice", "row", "column"


class VolumeSubject:
    """A volume is stored by slice, so the other two cuts come from a copy in memory.

    If that has to be thinned, the true cut follows once every slice has been read.
    """

    def __init__(self, volume: FinishedVolume) -> None:
        self._volume = volume
        self.stamps = volume.stamps
        self._numbers = volume.numbers, range(volume.shape[1]), range(volume.shape[2])
        self._thinning = math.ceil((math.prod(volume.shape) / _MOST_VOXELS) ** (1 / 3))
        if self._thinning > 1:
            self._thinning = max(self._thinning, -(-volume.shape[0] // _MOST_SLICES_THINNED))
        self._copies = SharedResults[Array](2)

    def _slice(self, place: int, step: int) -> Array:
        """In Hounsfield units, if the file is."""
        return self._volume.grey.value_of(self._volume.slice(place, step))

    @cached_property
    def _window(self) -> tuple[float, float]:
        """One for all slices and time steps, so that they can be compared."""
        volume = self._volume
        count = volume.time_steps * volume.shape[0]
        places = (divmod(place, volume.shape[0]) for place in middles(count, -(-count // _SLICES_FOR_THE_RANGE)))
        return grey_range(np.vstack([thinned(self._slice(place, step), _SIDE_FOR_THE_RANGE) for step, place in places]))

    def _facts(self) -> str:
        record = self._volume.record
        facts = [" \u00d7 ".join(map(str, self._volume.shape)) + " voxels"]
        if record.get("method"):
            facts.append(f"by {record['method']}")
        if record.get("roi"):
            facts.append("from columns {}:{} and rows {}:{}".format(*record["roi"][0], *record["roi"][1]))
        return ", ".join(facts)

    def describe(self) -> dict[str, Any]:
        volume = self._volume
        record = volume.record
        warnings = list(record.get("warnings", []))
        if not record.get("complete", True):
            warnings.insert(0, "This volume is incomplete: the slices that failed hold no values")
        return {
            "kind": "volume",
            "name": volume.name,
            "facts": self._facts(),
            "notices": [],
            "quantity": volume.grey.quantity(record["unit"]),
            "numbers": dict(zip(_AXES, map(list, self._numbers), strict=True)),
            "steps": volume.time_steps,
            "window": self._window,
            "assumed": record.get("assumed", []),
            "warnings": warnings,
        }

    @property
    def answers(self) -> dict[str, Answer]:
        return {"cut": self._cut}

    def _gathered(self, places: Sequence[Sequence[int]], step: int) -> Array:
        slices, rows, columns = places
        values = np.empty((len(slices), len(rows), len(columns)), np.float32)
        for target, place in zip(values, slices, strict=True):
            checkpoint()
            target[...] = self._slice(place, step)[np.ix_(rows, columns)]
        return values

    def _picture(self, values: Array, axis: int, places: Sequence[Sequence[int]]) -> Picture:
        """``values`` are those at the ``places``, and one along the ``axis``."""
        down, across = (other for other in range(3) if other != axis)
        record = self._volume.record
        return Picture(
            values.squeeze(axis),
            (_AXES[down], _AXES[across]),
            (record["voxel_size"][down], record["voxel_size"][across]),
            record["unit"],
            (self._volume.shape[down], self._volume.shape[across]),
            numbers=(
                [self._numbers[down][at] for at in places[down]],
                [self._numbers[across][at] for at in places[across]],
            ),
        )

    def _cut(self, query: Query, line: Line) -> None:
        name = query.get("along", "")
        require_choice("the cut", name, _AXES)
        axis = _AXES.index(name)
        place = queries.place(query, name, self._numbers[axis])
        step = queries.place(query, "step", range(self._volume.time_steps))
        if axis:
            kept = [middles(length, self._thinning) for length in self._volume.shape]
            nearest = place // self._thinning
            copy = self._copies.get(step, lambda: self._gathered(kept, step))
            picture = self._picture(copy.take([nearest], axis), axis, kept)
            if self._thinning == 1:
                line.send(Reply("final", picture))
                return
            line.send(Reply("working", picture, {"draft": f"coarse preview, from {name} {kept[axis][nearest]}"}))
        places = [[place] if other == axis else range(length) for other, length in enumerate(self._volume.shape)]
        line.send(Reply("final", self._picture(self._gathered(places, step), axis, places), {"draft": None}))
