"""How well an image fits its data: the figures of a whole volume, and the verdict in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ctrecon.methods.method import is_suspect_misfit

Figures = Mapping[str, Any]  # of one slice: its iterations, stop, residual, noise and signal

_FAINT = 0.25  # of the fullest slice's signal: below it a slice is taken for air
_ONLY_AIR = 0.9  # of the data is noise
_AT_THE_NOISE = 1.5  # times the noise; TV ends a little above it, and SESOP a little below
_OVERFITTED = 0.5


def _is_known(residual: float | None) -> bool:
    return residual is not None and not math.isnan(residual)


def _signals(slices: Sequence[Figures]) -> list[float]:
    """Earlier releases stored none. All rays have the same noise, so its share of a slice tells that slice's size."""
    if all("signal" in each for each in slices):
        return [each["signal"] for each in slices]
    return [1 / each["noise"] if each["noise"] else 0.0 for each in slices]


def _pooled(name: str, slices: Sequence[tuple[Figures, float]]) -> float:
    """One norm over the other, each taken over all these slices."""
    largest = max(signal for _, signal in slices)
    weights = [signal / largest if largest else 1.0 for _, signal in slices]
    sizes = [each[name] * weight for (each, _), weight in zip(slices, weights, strict=True)]
    return math.hypot(*sizes) / math.hypot(*weights)


def pooled_figures(slices: Sequence[Figures]) -> dict[str, Any]:
    """Of the slices that hold the object: their residual, noise and signal, and the rest from the slowest of them."""
    signals = _signals(slices)
    contents = [
        signal * math.sqrt(max(1 - each["noise"] ** 2, 0)) for each, signal in zip(slices, signals, strict=True)
    ]
    least = _FAINT * max(contents)
    full = [(slices[place], signals[place]) for place, content in enumerate(contents) if content >= least]
    measured = [(each, signal) for each, signal in full if _is_known(each["residual"])]
    slowest, _ = max(measured or full, key=lambda pair: pair[0]["iterations"])
    return {
        **slowest,
        "residual": _pooled("residual", measured) if measured else None,
        "noise": _pooled("noise", measured or full),
        "signal": math.hypot(*(signal for _, signal in full)) / math.sqrt(len(full)),
    }


def _verdict(residual: float, noise: float, is_direct: bool, is_smoothed: bool, has_warnings: bool | None) -> str:
    if noise >= _ONLY_AIR:
        return "The data show little but air, so the residual says nothing about the image."
    if is_direct:
        return "This method does not minimise the residual, so the figure is only a rough guide."
    if residual < _OVERFITTED * noise:
        return "That is well below the noise, so the image has probably taken up some of it."
    if residual <= _AT_THE_NOISE * noise:
        return "That is a good fit for this noise."
    is_large = is_suspect_misfit(residual, noise)
    if is_smoothed:
        return "That is above the noise, as expected with the stronger regularisation that you chose."
    if is_large and has_warnings is False:  # the method warns of every other cause
        return "That is well above the noise, but no more than edges sharper than a pixel explain."
    if is_large:
        return "That is a poor fit, far above the noise" + ("; see the warnings." if has_warnings else ".")
    if has_warnings:
        return "That is above the noise, and acceptable in itself; but see the warnings."
    return "That is an acceptable fit: above the noise, as is usual with sharp edges or a real detector."


def fit_in_words(
    residual: float | None,
    noise: float,
    *,
    is_direct: bool = False,
    is_smoothed: bool = False,
    has_warnings: bool | None = None,
) -> str:
    """Both figures, which are relative to the data's norm, and whether the fit is good.

    ``is_direct``: the method takes no steps, as FBP. ``is_smoothed``: the user asked for a strength above 1.
    ``has_warnings``: whether any are shown beside these words; None if that is not known.
    """
    if residual is None or math.isnan(residual):
        air = ", so they show little but air" if noise >= _ONLY_AIR else ""
        return f"The noise is {noise:.2%} of the data{air}. No residual is computed for this method."
    verdict = _verdict(residual, noise, is_direct, is_smoothed, has_warnings)
    return f"The residual is {residual:.2%} of the data, and the noise {noise:.2%}. {verdict}"
