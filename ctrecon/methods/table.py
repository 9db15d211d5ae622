"""The table of methods."""

from ctrecon.methods.auto import Auto
from ctrecon.methods.classic import Classic, ClassicLandweber
from ctrecon.methods.fbp import Fbp
from ctrecon.methods.lp import Landweber, Lp
from ctrecon.methods.method import Method
from ctrecon.methods.onepass import OnePass
from ctrecon.methods.patches import Patches
from ctrecon.methods.plug_and_play import PlugAndPlay
from ctrecon.methods.tv import Tv
from ctrecon.model.errors import InputError, bad_value, refusal, require_choice
from ctrecon.model.messages import Message, Setting
from ctrecon.model.other_names import method_hint
from ctrecon.model.settings import SolverOptions

METHODS: tuple[type[Method], ...] = (
    Lp,
    Tv,
    Patches,
    Auto,
    OnePass,
    Fbp,
    Landweber,
    Classic,
    ClassicLandweber,
)

OTHER_NAMES = {"fdk": Fbp.name}
QUICK_METHODS = Fbp, OnePass  # the quickest first
BASELINE = Fbp  # what every comparison shows first


def has_classic_form(name: str) -> bool:
    return any(kind.name == name and kind.classic for kind in METHODS)


def method_named(name: str, classic: bool = False) -> type[Method]:
    name = OTHER_NAMES.get(name, name)
    names = dict.fromkeys(kind.name for kind in METHODS)
    if name not in names and (hint := method_hint(str(name))):
        raise bad_value(Setting("method"), name, Message("{}, or choose one of {}", hint, ", ".join(names)))
    require_choice(Setting("method"), name, names)
    if classic and not has_classic_form(name):
        raise refusal("{classic} is the paper's iteration, not {}; leave out one of the two", name, classic=True)
    return next(kind for kind in METHODS if kind.name == name and kind.classic == bool(classic))


def method_for(options: SolverOptions) -> Method:
    kind = method_named(options.method, options.classic) if options.prior is None else PlugAndPlay
    if options.two_level and not (kind.reads("two_level") and options.bounded):
        raise refusal(
            "{two_level} needs the material's attenuation; add {method} and {upper_bound}", two_level=True, method="tv"
        )
    if options.filter is not None and not kind.reads("filter"):
        raise refusal("{filter} is the window of filtered back-projection; add {method}, or leave it out", method="fbp")
    if options.couple and not kind.couples_slices:
        raise refusal(
            "{couple} needs regularisation across slices, which {} lacks; add {method}",
            kind.name,
            couple=True,
            method="tv",
        )
    if options.x0 is not None and not kind.takes_a_start:
        raise InputError(f"x0 is the start of an iteration, and {kind.name} has none; leave it out")
    return kind.from_options(options)
