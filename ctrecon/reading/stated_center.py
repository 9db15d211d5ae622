"""Does an option, the file or its convention state the centre of rotation?"""

from dataclasses import dataclass

from ctrecon.formats.conventions import convention_named
from ctrecon.model.errors import refusal
from ctrecon.model.findings import stated
from ctrecon.model.messages import Message


@dataclass(frozen=True)
class StatedCenter:
    """Both are None where the centre is left to the data."""

    bin: float | None = None
    source: str | None = None


def stated_center(
    option: float | str | None, recorded: float | None, convention: str | None, bins: int
) -> StatedCenter:
    given = None
    if isinstance(option, float):
        if not -0.5 <= option <= bins - 0.5:
            raise refusal("{center} is off the detector; give a bin from 0 to {}", bins - 1, center=option)
        given = StatedCenter(option, Message("{center}"))
    elif option == "auto":
        given = StatedCenter()
    from_file = None
    if recorded is not None:
        from_file = StatedCenter(recorded, "the file")
    elif convention:
        from_file = StatedCenter(convention_named(convention).center(bins), f"the {convention} convention")
    return stated(given, from_file) or StatedCenter()
