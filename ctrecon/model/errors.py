"""The one exception that means "the input or an option is at fault", the checks that raise it, and the one warning."""

import math
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from ctrecon.model.messages import Message, Setting

Label = str | Setting  # what a value is called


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
    The image had not converged after 2 iterations; raise max_iterations=
    """


class DamagedFile(InputError):
    """Some part of a file cannot be read. Other parts may be sound."""


class MissingFile(InputError):
    """A file is not where it should be, as seen from this machine."""


def refusal(template: str, /, *facts: object, **values: object) -> InputError:
    """For a `Message` that names options."""
    return InputError(Message(template, *facts, **values))


def bad_value(name: Label, value: object, remedy: str) -> InputError:
    if isinstance(name, Setting):
        return refusal("{}; {}", Setting(name.name, value, is_at_fault=True), remedy)
    return InputError(f"{name} is {Setting(name, value, is_at_fault=True).shown}; {remedy}")


def require_number(
    name: Label,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Refuse anything but a finite real number within the given bounds."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise bad_value(name, value, "give a finite number")
    if above is not None and float(value) <= above:
        raise bad_value(name, float(value), f"give a number greater than {above:g}")
    if at_least is not None and float(value) < at_least:
        raise bad_value(name, float(value), f"give a number of at least {at_least:g}")
    if at_most is not None and float(value) > at_most:
        raise bad_value(name, float(value), f"give a number of at most {at_most:g}")


def require_noise_fraction(level: float) -> None:
    if level > 1:
        raise refusal(
            "{}, more than the data; give a fraction such as 0.01, or 1%", Setting("noise", level, is_at_fault=True)
        )


def require_count(name: Label, value: object, *, at_least: int = 1, at_most: int | None = None) -> None:
    """Refuse anything but a whole number within the given bounds."""
    if not isinstance(value, Integral) or int(value) < at_least:
        raise bad_value(name, value, f"give a whole number of at least {at_least}")
    if at_most is not None and int(value) > at_most:
        raise bad_value(name, value, f"that is above the limit, so give at most {at_most}")


def require_choice(name: Label, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise bad_value(name, value, f"choose one of {', '.join(choices)}")


def cause_of(error: Exception) -> str:
    """Its message, with the options that it names."""
    return error.args[0] if isinstance(error, InputError) and error.args else str(error) or type(error).__name__


def warn(lines: Iterable[str]) -> None:
    """From the body of a public function, at the line that called it."""
    for line in lines:
        warnings.warn(line, ReconstructionWarning, stacklevel=3)
