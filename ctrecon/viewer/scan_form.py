"""The page's controls for a scan: where they start, and the options that they stand for.

The page states only what differs from the ``baseline``. It sends that with each question and adds the same to the
command, so the two cannot disagree.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ctrecon.methods.table import METHODS, method_named
from ctrecon.model.errors import bad_value, require_choice
from ctrecon.model.messages import Setting
from ctrecon.output.grey_scale import GreyScale
from ctrecon.pipeline.command import reconstruct_command, typed_options
from ctrecon.pipeline.live.drafts import Options
from ctrecon.pipeline.live.switches import switch_positions
from ctrecon.pipeline.request import Request, options_for, parse_request
from ctrecon.viewer.replies import Query

_READERS: dict[str, Callable[[str], Any]] = {
    "p": float,
    "strength": float,
    "bits": int,
    **dict.fromkeys(("center", "slices", "roi", "range"), str),
}


def _as_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ":".join(map(_as_text, value))
    return "" if value is None else str(value).removesuffix(".0")


def _fields(request: Request) -> dict[str, str]:
    saved = request.saved.options if request.saved else {}
    kept_range = request.saved and request.saved.tuned.get("range")
    grey = GreyScale(water=request.output.water)
    values = {
        "method": request.solver.method,
        "p": request.solver.p,
        "strength": request.solver.strength,
        "center": request.scan.center,
        "slices": saved.get("slices") if request.scan.slices is None else request.scan.slices,
        "roi": request.solver.roi,
        "range": request.output.limits or (kept_range and list(map(grey.value_of, kept_range))),
        "bits": request.output.bits,
    }
    return {name: _as_text(value) for name, value in values.items()}


class ScanForm:
    def __init__(self, path: Path, given: Options) -> None:
        """``given`` are the options of the command."""
        if given.get("classic"):  # or the switches would move with the method
            given = {"corrections": False, **given}
        self._path = path
        self._given = given
        self._switches = switch_positions(given)
        movable = {name for each in self._switches for name in (each.switch.option, *each.switch.companions)}
        controlled = {"method", *_READERS, *movable}
        self._fixed = {name: value for name, value in given.items() if name not in controlled}
        presets = {name: given[name] for name in ("preset", "settings") if name in given}
        self._baseline = _fields(parse_request(presets | {"water": given.get("water")}))

    def _with_method(self, name: str) -> dict[str, Any]:
        options = options_for(self._fixed, {"method": name})
        if name == self._baseline["method"]:
            del options["method"]
        return options

    def describe(self) -> dict[str, Any]:
        methods = {
            kind.name: {
                "reads": [name for name in ("p", "strength") if method_named(kind.name).reads(name)],
                "command": reconstruct_command(self._path, self._with_method(kind.name)),
            }
            for kind in METHODS
        }
        switches = [
            {
                "name": each.switch.option,
                "label": each.switch.label,
                "isUsual": each.switch.is_usual,
                "start": each.start,
                "words": {position: typed_options(options) for position, options in each.options.items()},
            }
            for each in self._switches
        ]
        start = _fields(parse_request(self._given))
        return {"methods": methods, "switches": switches, "baseline": self._baseline, "start": start}

    def options(self, query: Query) -> dict[str, Any]:
        """Checked as the command line's are."""
        options = self._with_method(method_named(query.get("method", self._baseline["method"])).name)
        for name in _READERS.keys() & query.keys():
            try:
                options[name] = _READERS[name](query[name])
            except ValueError:
                raise bad_value(Setting(name), query[name], "give a number") from None
        for each in self._switches:
            position = query.get(each.switch.option, each.start)
            require_choice(f"the switch for {each.switch.option}", position, each.options)
            options |= each.options[position]
        parse_request(options)
        return options
