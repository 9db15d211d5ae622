"""The corrections as switches: the options that turn each off and on, and what it has done."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ctrecon.corrections.hardening import FittedHardening, Scatter
from ctrecon.corrections.known_shifts import Drift
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.table import CORRECTIONS
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.live.drafts import Options
from ctrecon.pipeline.report import describe_corrections
from ctrecon.pipeline.request import parse_request
from ctrecon.pipeline.settings.provenance import settings_of

_KINDS: list[type[Remedy]] = [*CORRECTIONS, Drift, Scatter, FittedHardening]
_OPTION_OF = {kind.name: kind.off_with[0] for kind in _KINDS} | {
    "axis": "axis",
    "phase": "phase",
    "half-acquisition": "wide",
}


@dataclass(frozen=True)
class Switch:
    option: str
    label: str
    off: Any = False
    on: Any = True  # where the other options would leave it off
    is_usual: bool = False  # it is listed even if it has done nothing
    is_sought: bool = True  # unless all corrections are off
    companions: tuple[str, ...] = ()  # options that go with it

    def is_off(self, settings: Options) -> bool:
        value = settings.get(self.option)
        if value is None:
            return not (self.is_sought and settings["corrections"])
        return bool(value == self.off)


SWITCHES = (
    Switch("rings", "Ring artefacts", is_usual=True),
    Switch("zingers", "Zingers", is_usual=True),
    Switch("bad_rays", "Bad pixels", is_usual=True),
    Switch("flicker", "Flicker", is_usual=True),
    Switch("hardening", "Beam hardening", is_usual=True),
    Switch("scatter", "Scatter", is_usual=True),
    Switch("lag", "Detector lag"),
    Switch("air", "Air level", "none", "auto"),
    Switch("align", "Frame alignment"),
    Switch("tilt", "Axis tilt", 0.0, "auto"),
    Switch("calibrate", "Geometry fit"),
    Switch("wide", "Wider grid"),
    Switch("axis", "Horizontal axis", "vertical", "auto"),
    Switch("beam_hardening", "Hardening polynomial", "none", None, is_sought=False),
    Switch("weights", "Statistical weights", "none", None, is_sought=False),
    Switch("phase", "Phase retrieval", None, None, is_sought=False, companions=("energy", "propagation")),
)
SWITCHED_OPTIONS = {name for switch in SWITCHES for name in (switch.option, *switch.companions)}


@dataclass(frozen=True)
class Positions:
    """Of one switch, each with its options: ``off``, ``on`` (where the fault is found), and maybe ``forced``."""

    switch: Switch
    start: str
    options: Mapping[str, Options]


def _settings(options: Options) -> Options:
    """With a preset and a settings file filled in."""
    request = parse_request(options)
    return (request.saved.options if request.saved else {}) | settings_of(request)


def _positions(switch: Switch, given: Options, without: Options) -> Positions | None:
    own = {name: given[name] for name in (switch.option, *switch.companions) if name in given}
    starts_off = switch.is_off(_settings(given))
    is_off_without = switch.is_off(without)
    if (starts_off and switch.on is None) or (switch.off is None and not is_off_without):
        return None  # no option could move it
    options: dict[str, Options] = {
        "off": {} if is_off_without else {switch.option: switch.off},
        "on": {switch.option: switch.on} if is_off_without else {},
    }
    if switch.on is True and switch.option not in without and not is_off_without:
        options["forced"] = {switch.option: True}
    if starts_off:
        return Positions(switch, "off", options)
    if own == options.get("forced"):
        return Positions(switch, "forced", options)
    return Positions(switch, "on", options | {"on": own})


def switch_positions(given: Options) -> list[Positions]:
    """For a page that starts from the ``given`` options."""
    others = {name: value for name, value in given.items() if name not in SWITCHED_OPTIONS}
    without = {name: value for name, value in _settings(others).items() if value is not None}
    return [positions for switch in SWITCHES if (positions := _positions(switch, given, without))]


def switches_at_work(draft: Draft) -> list[str]:
    """By their options."""
    plan = draft.plan
    at_work = {_OPTION_OF[name] for name in describe_corrections(plan)}
    if plan.preprocessing.options.bad_rays and not draft.calibrated.sample.projections.weights.all():
        at_work.add("bad_rays")
    if plan.fitted:
        at_work.add("calibrate")
    if plan.choices.margin:
        at_work.add("wide")
    return sorted(at_work)
