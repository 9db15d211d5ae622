"""The one exception that means "the input or an option is at fault", the checks that raise it, and the one warning."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class InputError(ValueError):
    """A fault in a file or an option. The message is one line: the cause, then the remedy.

    Examples
    --------
    >>> import ctrecon
    >>> try:
    ...     ctrecon.ParallelBeam([0, 90], bins=64, bin_width=0)
    ... except ctrecon.InputError as error:
    ...     print(error)
    bin width is 0; give a number greater than 0
    """


class ReconstructionWarning(UserWarning):
    """A reason to doubt an image. The result lists the same lines under ``warnings``.

    Examples
    --------
    >>> import ctrecon, warnings
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(60), bins=96)
    >>> with warnings.catch_warnings(record=True) as raised:
    ...     warnings.simplefilter("always", ctrecon.ReconstructionWarning)
    ...     result = ctrecon.reconstruct(ctrecon.load_phantom().sinogram(geometry), geometry, max_iterations=2)
    >>> print(raised[0].message)
    The image had not settled after 2 steps; raise max_iterations=
    """


class DamagedFile(InputError):
    """Some part of a file cannot be read. Other parts may be sound."""


class MissingFile(InputError):
    """A file is not where it should be, as seen from this machine."""


def flag(name: str) -> str:
    """An option as it is typed, which is how messages name it."""
    return "--" + name.replace("_", "-")


def require_number(
    name: str, value: object, *, above: float | None = None, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Refuse anything but a finite real number within the given bounds."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value}; give a finite number")
    if above is not None and float(value) <= above:
        raise InputError(f"{name} is {float(value):g}; give a number greater than {above:g}")
    if at_least is not None and float(value) < at_least:
        raise InputError(f"{name} is {float(value):g}; give a number of at least {at_least:g}")
    if at_most is not None and float(value) > at_most:
        raise InputError(f"{name} is {float(value):g}; give a number of at most {at_most:g}")


def require_noise_fraction(level: float) -> None:
    if level > 1:
        raise InputError(f"--noise is {level:g}, more than the data; give a fraction such as 0.01, or 1%")


def require_count(name: str, value: object, *, at_least: int = 1, at_most: int | None = None) -> None:
    """Refuse anything but a whole number within the given bounds."""
    if not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} is {value}; give a whole number of at least {at_least}")
    if at_most is not None and int(value) > at_most:
        raise InputError(f"{name} is {value}, above the limit; give at most {at_most}")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
