"""How strong is the noise, and is it plain white noise?"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctrecon.estimates.noise_spectrum import MOST_SAMPLES, WHITE, NoiseSpectrum, find_blurred_noise
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, Origin, decide
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections, end_to_end
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE, median, norm, peak

ALL_NOISE = 0.98  # of the data's norm: from here on the empty image fits
_BANDS = 6
_WHITE_FROM = 0.92
_EVEN_WITHIN = 1.3


def _scaled_differences(values: Array, order: int) -> Array:
    """Differences along the detector, scaled to leave the size of white noise as it is."""
    return np.diff(values, order, axis=1) / math.sqrt(math.comb(2 * order, order))


def _neighbouring_views(sinogram: Array) -> tuple[Array, Array, Array]:
    """A sample of views, with the one before and the one after each. There is one triple even of a single view."""
    places = np.arange(1, max(len(sinogram) - 1, 2), max(1, sinogram.size // MOST_SAMPLES))
    before, here, after = (sinogram.take(places + step, axis=0, mode="wrap") for step in (-1, 0, 1))
    return before, here, after


def noise_deviation(sinogram: Array, valid: Array | None = None) -> float:
    """The root-mean-square white noise of one ray.

    Noise shows alike in any high-order difference, and the object only adds to it, so the least of three counts.
    Medians ignore the object's edges. They are taken in bands of similar attenuation, because thick parts are noisier
    than air. Noise that neighbouring bins share is missed; `measure_noise` has it.
    """
    if sinogram.shape[1] < 5:
        return 0.0
    before, here, after = _neighbouring_views(sinogram if valid is None else np.where(valid, sinogram, np.nan))
    measures = [_scaled_differences(here, 2)[:, 1:-1], _scaled_differences(here, 4)]
    if len(sinogram) > 2 and not ((here == before) | (here == after)).all(axis=1).any():  # copies share their noise
        measures.append(_scaled_differences(before - 2 * here + after, 2)[:, 1:-1] / math.sqrt(6))
    sizes = np.abs(measures).reshape(len(measures), -1)
    usable = np.flatnonzero(np.isfinite(sizes).all(axis=0))
    if usable.size == 0:
        return 0.0
    level = (here[:, 1:-3] + here[:, 2:-2] + here[:, 3:-1]).ravel()[usable]
    bands = np.array_split(sizes[:, usable[np.argsort(level)]], min(_BANDS, 1 + usable.size // 500), axis=1)
    deviations = np.array([min(map(median, band)) for band in bands]) / MEDIAN_MAGNITUDE
    largest = deviations.max()
    if not largest:
        return 0.0
    return float(largest * np.sqrt(np.mean((deviations / largest) ** 2)))


def aliasing_deviation(sinogram: Array, noise: float) -> float:
    """By how much the finest detail exceeds the noise. Edges that sharp are aliased, and no image fits them."""
    values = sinogram[:: max(1, sinogram.size // MOST_SAMPLES)]
    largest = peak(sinogram)
    if values.shape[1] <= 4 or not largest:
        return 0.0
    finest = _scaled_differences(values / largest, 4)
    detail = largest * float(np.sqrt(np.mean(finest**2)))
    return max(0.0, detail - noise)


def is_plain_noise(sinogram: Array) -> bool:
    """Whether the scatter is independent from bin to bin and from view to view, and no larger in thick parts."""
    if min(sinogram.shape) < 16:
        return False
    _, values, following = _neighbouring_views(sinogram)
    finest = np.abs(_scaled_differences(values, 6))
    level = values[:, :-6] + values[:, 6:]
    along = median(np.abs(_scaled_differences(values, 2)))
    across = median(np.abs(_scaled_differences(following - values, 2))) / math.sqrt(2)
    low, high = np.quantile(level[:, ::4], [0.2, 0.8])
    even = median(finest[level >= high]) < _EVEN_WITHIN * median(finest[level <= low])
    return even and min(median(finest), across) > _WHITE_FROM * along


def ray_deviation(projections: Projections) -> float:
    """Of the white noise in one ray, at unit weight."""
    valid = projections.valid
    return noise_deviation(end_to_end(projections.weighted_values), None if valid is None else end_to_end(valid))


def signal_rms(projections: Projections) -> float:
    """The root-mean-square value of one ray, at unit weight."""
    values = projections.weighted_values
    largest = peak(values)
    if not largest:
        return 0.0
    return largest * norm(values / largest) / projections.ray_count**0.5


def reference_rms(samples: Sequence[Projections], together: bool) -> float:
    """What a relative noise level refers to: all the rows if they are solved ``together``, else the fullest."""
    sizes = [signal_rms(sample) for sample in samples]
    return (math.hypot(*sizes) / len(sizes) ** 0.5 if together else max(sizes)) or 1.0


class Noise(NamedTuple):
    deviation: float  # of one ray
    spectrum: NoiseSpectrum = WHITE
    white_deviation: float | None = None  # if it is blurred: what the finest detail shows of it


def measure_noise(samples: Sequence[Projections], angles_deg: Array | None) -> Noise:
    """From single rows. Without the views' angles it is taken to be white."""
    white = median(np.array([ray_deviation(sample) for sample in samples]))
    blurred = None if angles_deg is None else find_blurred_noise(samples, angles_deg, white)
    return Noise(white) if blurred is None else Noise(*blurred, white)


def find_noise(
    samples: Sequence[Projections],
    option: float | str | None,
    recorded: float | None,
    together: bool = False,
    angles_deg: Array | None = None,
) -> Finding[Noise]:
    """As `measure_noise`, unless ``option`` or ``recorded`` give a level, which is relative to the data's norm."""
    measured = measure_noise(samples, angles_deg)
    rms = reference_rms(samples, together)
    scatter = measured.deviation / rms
    given = option if isinstance(option, float) else None
    level = decide(given, None if option == "auto" else recorded, lambda: Finding(scatter))
    statement = f"The noise is {level.value:.2%} of the data"
    if level.origin is Origin.DATA:
        evidence = "the scatter along the detector"
        if measured.spectrum != WHITE:
            evidence = (
                "the differences between neighbouring projections; the detector blurs it by about "
                f"{measured.spectrum.blur:.1f} bins"
            )
        return Finding(measured, f"{statement}, estimated from {evidence}", Setting("noise"))
    if level.origin is Origin.FILE:
        return Finding(Noise(level.value * rms), f"{statement}, from the sidecar file", Setting("noise"))
    doubts: tuple[str, ...] = ()
    if level.value > ALL_NOISE:
        meaning = Message("{noise} means that {:.0%} of the data are noise", level.value, noise=level.value)
        doubts = (Message("{}, so an empty image fits them; for one percent give 0.01 or 1%", meaning),)
    elif not level.value / 3 < scatter < max(3 * level.value, 0.005):
        doubts = (
            Message(
                "The noise level may be wrong: the data's own scatter is {:.2%}, far from {noise}; check that option",
                scatter,
                noise=level.value,
            ),
        )
    # A lone slice applies the given level to its own norm, so the deviation of a ray stays the measured one.
    noise = Noise(level.value * rms, measured.spectrum) if together else measured
    return Finding(noise, f"{statement}, as given", doubts=doubts)
