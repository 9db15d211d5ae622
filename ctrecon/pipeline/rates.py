"""How fast this machine is just now, measured on small pieces of the real work. Each is in seconds.

They are measured on one thread, since waking others takes as long as such a piece.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.angles import even_angles
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.projectors.table import make_projector
from ctrecon.projectors.windows import PLAIN
from ctrecon.runtime.fft import irfft, rfft
from ctrecon.runtime.threads import use_threads

_REPEATS = 4
_THREADS_EXPONENT = 0.65  # two threads are 1.3 to 1.9 times as fast as one
_FFT_SHAPE = 48, 1024
_FRAMES_TO_READ = 3
_WORTH_TIMING = 1 << 22  # rays


def _best_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        with use_threads(1):
            work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def speed_of(threads: int) -> float:
    return threads**_THREADS_EXPONENT


@cache
def filtering() -> float:
    """For one entry of a row, through an FFT and back."""
    rows = np.ones(_FFT_SHAPE, np.float32)
    return _best_seconds(lambda: irfft(rfft(rows, rows.shape[1]), rows.shape[1])) / rows.size


def _small_cone(views: int, rows: int, bins: int, center_row: float) -> ConeBeam:
    return ConeBeam(even_angles(views, 360), bins, rows, 1000, 1000, center_row=center_row)


@cache
def feldkamp_step() -> float:
    """For one voxel and one view that is not merged."""
    from ctrecon.projectors.fdk import feldkamp

    cone = _small_cone(48, 32, 192, 15.5)
    frames = np.ones(cone.data_shape, np.float32)
    return _best_seconds(lambda: feldkamp(frames, cone, cone.grid(), False, PLAIN)) / (frames.size * cone.bins)


@cache
def cone_pair() -> float:
    """For one voxel and one view, projected and back-projected near the central plane."""
    cone = _small_cone(64, 32, 96, -0.5)
    projector = make_projector(cone, cone.grid())
    volume = np.ones(cone.grid().shape, np.float32)
    return _best_seconds(lambda: projector.back(projector.forward(volume))) / (volume.size * cone.views)


def reading(frames: Frames) -> float:
    """For one ray, on one thread. A small scan's does not matter."""
    if math.prod(frames.shape) <= _WORTH_TIMING:
        return 0.0
    views, rows, _ = frames.shape
    if frames.come_by_view:
        some = frames.select(slice(views // 3, views // 3 + _FRAMES_TO_READ))
    else:
        some = frames.select(slices=slice(rows // 3, rows // 3 + frames.chunk_length("slices")))
    started = time.perf_counter()
    with suppress(InputError):  # damage is named where it matters
        some.read()
    return (time.perf_counter() - started) / math.prod(some.shape)
