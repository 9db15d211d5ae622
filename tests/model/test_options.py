"""An option is declared once; the Python keywords and the reference agree with that."""

import typing
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import ArrayLike

import ctrecon
from ctrecon.formats.conventions import CONVENTIONS
from ctrecon.methods.table import METHODS
from ctrecon.model.findings import Finding, decide
from ctrecon.model.keywords import ReconstructKeywords, ScanKeywords, VolumeKeywords
from ctrecon.model.messages import flag
from ctrecon.model.options import Panel
from ctrecon.model.settings import OPTIONS, PreparationOptions, ScanOptions, SolverOptions
from ctrecon.projectors.table import MODELS
from ctrecon.solvers.search import SPACES

REFERENCE = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")


def test_the_keywords_are_the_options():
    assert set(VolumeKeywords.__annotations__) == set(OPTIONS)
    assert set(ScanKeywords.__annotations__) == set(ScanOptions.declared())
    assert set(OPTIONS) - set(ReconstructKeywords.__annotations__) == {"p", "method", "noise"}


@pytest.mark.parametrize("group", [ScanOptions, PreparationOptions, SolverOptions])
def test_the_keywords_have_the_types_of_the_options(group):
    keywords = typing.get_type_hints(VolumeKeywords)
    kinds = typing.get_type_hints(group, localns={"ArrayLike": ArrayLike})
    for name in group.declared():
        assert keywords[name] == kinds[name] | None, name


@pytest.mark.parametrize("panel", Panel)
def test_the_reference_has_each_options_row_under_its_heading(panel):
    expected = set()
    for name, option in OPTIONS.items():
        typed = f"`{flag(name)} {option.kind.metavar}`" if option.kind.metavar else f"`{flag(name)}`"
        if option.kind.negatable:
            typed += f", `{flag('no_' + name)}`"
        if option.panel is panel:
            expected.add(f"| {typed} | {option.help} |")
    section = REFERENCE.split(f"### {panel}\n")[1].split("\n#")[0]
    assert {line.replace("\\|", "|") for line in section.splitlines() if line.startswith("| `")} == expected


def test_the_help_names_every_row_of_the_tables():
    assert all(method.name in OPTIONS["method"].help for method in METHODS)
    assert all(name in OPTIONS["convention"].help for name in CONVENTIONS)
    assert all(name in OPTIONS["projector"].help for name in MODELS)
    assert all(name in OPTIONS["space"].help for name in SPACES)


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="nonegative"):
        ctrecon.reconstruct(np.ones((9, 9)), nonegative=True)


def test_an_option_overrules_the_file_and_the_file_the_data():
    def guess():
        return Finding(3, "a guess")

    assert [decide(*known, guess).value for known in [(0, 2), (None, 0), (None, None)]] == [0, 0, 3]
