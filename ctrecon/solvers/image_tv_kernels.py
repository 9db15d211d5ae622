"""The compiled half of a step of `ctrecon.solvers.image_tv`."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import kernel

_RELAXATION = np.float32(1.7)


@kernel
def shrink_edges(x: Array, closeness: np.float32, threshold: np.float32, state: Array, pull: Array) -> None:
    """ADMM keeps edges z and a multiplier u; ``state`` is their sum, and z is that sum shrunk by the ``threshold``.

    This moves the state towards ``D x + u``, and sets ``pull`` to ``D' (z - u)``. D takes forward differences, which
    are zero at the far sides.
    """
    single = np.float32
    slices, rows, columns = x.shape
    rise = np.zeros(columns, np.float32)
    across = np.zeros(columns + 1, np.float32)
    down = np.zeros(columns, np.float32)
    along = np.zeros((rows, columns), np.float32)
    for k in range(slices):
        down[:] = 0
        for row in range(rows):
            here = x[k, row]
            below = x[k, min(row + 1, rows - 1)]
            beside = x[min(k + 1, slices - 1), row]
            first = state[k, row, 0]
            second = state[k, row, 1]
            third = state[k, row, 2]
            earlier = along[row]
            out = pull[k, row]
            for j in range(columns - 1):
                rise[j] = here[j + 1] - here[j]
            for j in range(columns):
                length = np.sqrt(first[j] * first[j] + second[j] * second[j] + third[j] * third[j])
                kept = single(1) - _RELAXATION * (single(1) - threshold / max(length, threshold))
                first[j] = first[j] * kept + _RELAXATION * rise[j]
                second[j] = second[j] * kept + _RELAXATION * (below[j] - here[j])
                third[j] = third[j] * kept + _RELAXATION * closeness * (beside[j] - here[j])
            for j in range(columns):
                length = np.sqrt(first[j] * first[j] + second[j] * second[j] + third[j] * third[j])
                reflected = single(1) - single(2) * threshold / max(length, threshold)
                across[j + 1] = reflected * first[j]
                out[j] = down[j] - reflected * second[j] + closeness * (earlier[j] - reflected * third[j])
                down[j] = reflected * second[j]
                earlier[j] = reflected * third[j]
            for j in range(columns):
                out[j] += across[j] - across[j + 1]
