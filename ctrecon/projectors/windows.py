"""The windows on FBP's ramp filter, by scikit-image's names. Each takes frequencies in cycles a bin."""

from collections.abc import Callable

import numpy as np

from ctrecon.model.arrays import Array

PLAIN = "ramp"

WINDOWS: dict[str, Callable[[Array], Array]] = {
    PLAIN: np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda cycles: np.cos(np.pi * cycles),
    "hamming": lambda cycles: 0.54 + 0.46 * np.cos(2 * np.pi * cycles),
    "hann": lambda cycles: 0.5 + 0.5 * np.cos(2 * np.pi * cycles),
}
