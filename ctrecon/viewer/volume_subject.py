"""A finished volume on the page: three cuts through it."""

import math
import threading
from functools import cached_property
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice
from ctrecon.pipeline.volume.finished import FinishedVolume
from ctrecon.viewer import queries
from ctrecon.viewer.replies import Answer, Line, Picture, Query, Reply

_MOST_VOXELS = 1 << 26  # in memory
_AXES = "slice", "row", "column"


class VolumeSubject:
    """A volume is stored by slice, so the other two cuts come from a copy in memory, thinned if need be."""

    def __init__(self, volume: FinishedVolume) -> None:
        self._volume = volume
        self._step = math.ceil((math.prod(volume.shape) / _MOST_VOXELS) ** (1 / 3))
        self._lock = threading.Lock()

    def describe(self) -> dict[str, Any]:
        record = self._volume.record
        warnings = list(record.get("warnings", []))
        if not record.get("complete", True):
            warnings.insert(0, "This volume is incomplete: the slices that failed hold no values")
        if len(record["shape"]) > 3:
            warnings.insert(0, f"This is the first of {record['shape'][0]} time steps")
        thinned = f"The two cuts along the axis show one voxel in {self._step} each way; the slice shows all."
        return {
            "kind": "volume",
            "name": self._volume.name,
            "shape": self._volume.shape,
            "method": record.get("method"),
            "notice": thinned if self._step > 1 else "",
            "assumed": record.get("assumed", []),
            "warnings": warnings,
        }

    @property
    def answers(self) -> dict[str, Answer]:
        return {"cut": self._cut}

    def _middles(self, length: int) -> list[int]:
        """One index from each run of the thinning."""
        return [min(start + self._step // 2, length - 1) for start in range(0, length, self._step)]

    @cached_property
    def _thinned(self) -> Array:
        slices, rows, columns = map(self._middles, self._volume.shape)
        values = np.empty((len(slices), len(rows), len(columns)), np.float32)
        for place, index in enumerate(slices):
            values[place] = self._volume.slice(index)[np.ix_(rows, columns)]
        return values

    def _cut(self, query: Query, line: Line) -> None:
        name = query.get("along", "")
        require_choice("the cut", name, _AXES)
        axis = _AXES.index(name)
        index = queries.index(query, name, self._volume.shape[axis])
        if axis == 0:
            values = self._volume.slice(index)
        else:
            with self._lock:
                values = self._thinned.take(index // self._step, axis)
        down, across = (other for other in range(3) if other != axis)
        record = self._volume.record
        spacing = record["voxel_size"][down], record["voxel_size"][across]
        shape = self._volume.shape[down], self._volume.shape[across]
        line.send(Reply("final", Picture(values, (_AXES[down], _AXES[across]), spacing, record["unit"], shape)))
