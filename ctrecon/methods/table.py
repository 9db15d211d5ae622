"""The table of methods."""

from ctrecon.methods.auto import Auto
from ctrecon.methods.classic import Classic, ClassicLandweber
from ctrecon.methods.fbp import Fbp
from ctrecon.methods.lp import Landweber, Lp
from ctrecon.methods.method import Method
from ctrecon.methods.patches import Patches
from ctrecon.methods.tv import Tv
from ctrecon.model.errors import InputError, require_choice
from ctrecon.model.settings import SolverOptions

METHODS: tuple[type[Method], ...] = (
    Lp,
    Tv,
    Patches,
    Auto,
    Fbp,
    Landweber,
    Classic,
    ClassicLandweber,
)

BASELINE = Fbp  # what every comparison shows first


def has_classic_form(name: str) -> bool:
    return any(kind.name == name and kind.classic for kind in METHODS)


def method_named(name: str, classic: bool = False) -> type[Method]:
    require_choice("--method", name, dict.fromkeys(kind.name for kind in METHODS))
    if classic and not has_classic_form(name):
        raise InputError(f"--classic is the paper's iteration, not {name}; leave out one of the two")
    return next(kind for kind in METHODS if kind.name == name and kind.classic == bool(classic))


def method_for(options: SolverOptions) -> Method:
    kind = method_named(options.method, options.classic)
    if options.two_level and not (kind.reads("two_level") and options.bounded):
        raise InputError("--two-level needs the material's value; add --method tv and --upper-bound")
    if options.filter is not None and not kind.reads("filter"):
        raise InputError("--filter is the window of filtered back-projection; add --method fbp, or leave it out")
    if options.couple and not kind.couples_slices:
        raise InputError(f"--couple needs a prior across slices, which {kind.name} lacks; add --method tv")
    return kind.from_options(options)
