"""A caller's keywords, checked before any file is read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ctrecon.methods.method import Method
from ctrecon.methods.table import OTHER_NAMES, has_classic_form, method_for, method_named
from ctrecon.model.errors import InputError, refusal, require_choice
from ctrecon.model.kept import Kept
from ctrecon.model.messages import Setting
from ctrecon.model.options import lower_case
from ctrecon.model.settings import (
    PRESETS,
    OutputOptions,
    PreparationOptions,
    ScanOptions,
    SolverOptions,
    given_options,
    pick_group,
)
from ctrecon.output.files import check_outputs
from ctrecon.pipeline.calibrating import Calibrated
from ctrecon.pipeline.settings.loading import beside, load_settings
from ctrecon.pipeline.settings.saved import SavedSettings
from ctrecon.projectors.table import MODELS
from ctrecon.projectors.windows import PLAIN, WINDOWS
from ctrecon.runtime.memory import use_memory
from ctrecon.runtime.threads import use_threads
from ctrecon.solvers.primal_dual import Prior
from ctrecon.solvers.search import SPACES


@dataclass(frozen=True)
class Request:
    scan: ScanOptions
    preparation: PreparationOptions
    solver: SolverOptions
    output: OutputOptions = field(default_factory=OutputOptions)
    saved: SavedSettings | None = None  # what the given options leave of --settings, until the scan is open
    kept: Kept = field(default_factory=Kept)
    settings_file: Path | None = None  # the one that was read
    save_to: Path | None = None
    preprocessed: Calibrated | None = None  # what `preprocess` has found of this scan already
    holds_its_rays: bool = False  # the caller needs each block's own rays, to score or to show them

    @property
    def method(self) -> Method:
        """Not yet tuned."""
        return method_for(self.solver)


def _with_preset(options: Mapping[str, Any]) -> dict[str, Any]:
    """A preset fills the options that are left out, as far as they suit those that are given."""
    given = dict(options)
    if isinstance(given.get("method"), str):
        given["method"] = OTHER_NAMES.get(given["method"].lower(), given["method"].lower())
    name = lower_case(given.pop("preset", None))
    if not name:
        return given
    require_choice(Setting("preset"), name, PRESETS)
    filled = PRESETS[name] | given
    suits_two_levels = method_named(filled["method"]).reads("two_level") and filled["upper_bound"] != "none"
    if "two_level" not in given and not suits_two_levels:
        filled["two_level"] = False
    return filled


def _saved(given: Mapping[str, Any], has_a_prior: bool) -> SavedSettings | None:
    if "settings" not in given:
        return None
    loaded = load_settings(Path(given["settings"]))
    saved = beside(replace(loaded, options=_with_preset(loaded.options)), given, has_a_prior)
    if "method" not in given:
        return saved
    suited = options_for(saved.options, {"method": given["method"]})
    if "classic" in saved.options and "classic" not in suited:
        suited.pop("corrections", None)
    return replace(saved, options={name: value for name, value in saved.options.items() if name in suited})


def _place_to_save(given: Mapping[str, Any], settings_file: Path | None) -> Path | None:
    if "save_settings" not in given:
        return None
    path = Path(given["save_settings"])
    check_outputs([path], (".toml",), [settings_file] if settings_file else [], "save_settings")
    return path


def parse_request(keywords: Mapping[str, Any], prior: Prior | None = None, x0: ArrayLike | None = None) -> Request:
    given = _with_preset(given_options(keywords))
    scan = pick_group(ScanOptions, given)
    saved = _saved(given, prior is not None)
    if saved:
        given = saved.options | given
    if given.get("classic"):
        given.setdefault("corrections", False)
    preparation = pick_group(PreparationOptions, given)
    solver = replace(pick_group(SolverOptions, given), prior=prior, x0=x0)
    if prior is not None and not callable(prior):
        raise InputError(f"prior is a {type(prior).__name__}; give a function of a volume and a sigma")
    if prior is not None and (keywords.get("method") or solver.classic):
        raise refusal("a prior is a method of its own; leave out {method} and {classic}", classic=True)
    # These options name rows of tables in other rooms, which the settings cannot see.
    method_for(solver)
    require_choice(Setting("projector"), solver.projector, MODELS)
    require_choice(Setting("space"), solver.space, SPACES)
    require_choice(Setting("filter"), solver.filter or PLAIN, WINDOWS)
    output = pick_group(OutputOptions, given)
    if output.water and solver.segment:
        raise refusal("{segment} gives 0 and 1, not Hounsfield units; leave out that or {water}", segment=True)
    if x0 is not None and (output.bits or output.water or output.flip):
        raise refusal("x0 is in attenuation and not flipped; leave out {bits}, {water} and {flip}, or x0")
    settings_file = saved.path if saved else None
    return Request(
        scan, preparation, solver, output, saved, Kept(), settings_file, _place_to_save(given, settings_file)
    )


def options_for(shared: Mapping[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """All options of one setting: its own, and the shared ones that its method would not refuse."""
    left_out = set(own)
    if not has_classic_form(own["method"]):
        left_out.add("classic")
    if shared.get("couple") and not method_named(own["method"]).couples_slices:
        left_out.add("couple")
    left_out |= {name for name in ("two_level", "filter") if not method_named(own["method"]).reads(name)}
    return own | {name: value for name, value in shared.items() if name not in left_out}


@contextmanager
def within_limits(request: Request) -> Iterator[None]:
    """Those on the threads and on the memory."""
    with use_threads(request.solver.threads), use_memory(request.solver.memory_bytes):
        yield
