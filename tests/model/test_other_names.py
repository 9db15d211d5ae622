"""The words of other tools lead to ctrecon's."""

from pathlib import Path

import numpy as np
import pytest

import ctrecon
from ctrecon.methods.table import METHODS
from ctrecon.model import other_names
from ctrecon.model.settings import OPTIONS


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--cor", "--center"),
        ("--centre", "--center"),
        ("--rotation-axis", "--center"),
        ("--post-alignment", "--center"),
        ("--SOD", "--source-distance"),
        ("--sdd", "--detector-distance"),
        ("--theta", "--angles"),
        ("--algorithm", "--method"),
        ("--num_iter", "--max-iterations"),
        ("--lambda", "--strength"),
        ("--remove-stripe", "--rings"),
        ("--no-ring-removal", "--no-rings"),
        ("--voxel-size", "--pixel-size"),
        ("--strenght", "--strength"),
        ("--out", "-o"),
    ],
)
def test_an_unknown_flag_leads_to_the_one_that_is_meant(cli, typed, meant):
    said = cli.refuses(f"reconstruct scan.npy {typed}=3")
    assert f"No such option: {typed}; use {meant}" in said and "--cone" not in said


@pytest.mark.parametrize("line", ["phantom --cor 3", "compare scan.npy --dtype 8", "info scan.npy --xyzzy", "--cor"])
def test_no_option_is_suggested_that_the_command_lacks(cli, line):
    assert "use" not in cli.refuses(line)


def test_keywords_and_settings_files_get_the_same_hint(cli):
    with pytest.raises(TypeError, match="'rot_center'; use center="):
        ctrecon.reconstruct(np.ones((9, 9)), rot_center=4)
    Path("mine.toml").write_text("cor = 4")
    assert "write center (" in cli.refuses("reconstruct scan.npy --settings mine.toml")


@pytest.mark.parametrize(("typed", "meant"), [("sirt", "sesop"), ("CGLS3D_CUDA", "sesop"), ("gridrec", "fbp")])
def test_another_tools_method_leads_to_the_nearest(cli, typed, meant):
    assert f"the nearest is --method {meant}" in cli.refuses(f"reconstruct scan.npy --method {typed}")


def test_the_tables_lead_to_what_exists_and_shadow_nothing():
    assert set(other_names._OPTIONS) <= {*OPTIONS, "output"}
    assert set(other_names._METHODS) <= {method.name for method in METHODS}
    assert all(other_names.option_meant(name, OPTIONS) == name for name in OPTIONS)
