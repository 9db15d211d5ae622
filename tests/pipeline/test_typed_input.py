"""Slips in what people type, and limits that are met before any work."""

from pathlib import Path

import numpy as np
import pytest

import ctrecon
from ctrecon.model.errors import InputError
from raw_scans import BODY, Scanner

VIEWS = 30
SINOGRAM = -np.log(Scanner(BODY, VIEWS, 6, 40).frames()[:, 3] / Scanner(BODY, VIEWS, 6, 40).flats()[:, 3].mean(0))
LATER_ROWS = [f"{view},{6 * view}" for view in range(1, VIEWS)]


def image(**options):
    return ctrecon.reconstruct(SINOGRAM, corrections=False, **options).image


@pytest.mark.parametrize(
    "typed",
    [
        {"method": "FBP", "filter": "Hann", "center": "Auto"},
        {"method": "FDK", "data": "Line-Integrals", "convention": "ASTRA"},
        {"preset": "Single-Material", "projector": "Lengths", "max_iterations": 3},
    ],
)
def test_a_choice_is_taken_in_any_letter_case(typed):
    lower = {name: value.lower() if isinstance(value, str) else value for name, value in typed.items()}
    np.testing.assert_array_equal(image(**typed), image(**lower))


def test_so_is_one_in_a_settings_file():
    Path("typed.toml").write_text('method = "FBP"\nfilter = "Hann"\n')
    np.testing.assert_array_equal(image(settings="typed.toml"), image(method="fbp", filter="hann"))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["view,angle", *(f"{view}," for view in range(VIEWS))], "line 2: the cell under 'angle' is blank"),
        (["view,angle", "0,about 0", *LATER_ROWS], "line 2: '0,about 0' is not a number"),
        (["angle", "about 0", *(row.partition(",")[2] for row in LATER_ROWS)], "line 2: 'about 0' is not a number"),
    ],
)
def test_a_spoilt_cell_of_angles_is_named(lines, cause):
    Path("angles.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=cause):
        image(method="fbp", angles="angles.csv")


def test_a_deep_key_is_refused_before_it_is_parsed():
    Path("deep.toml").write_text("a." * 30_000 + "a = 1\n")
    with pytest.raises(InputError, match="limit of 32 parts"):
        image(settings="deep.toml")


def test_more_slices_than_nifti_holds_are_refused():
    np.save("tall.npy", np.broadcast_to(SINOGRAM[::3, None, ::4], (10, 32_768, 10)).astype(np.float32))
    with pytest.raises(InputError, match="32767 slices only"):
        ctrecon.reconstruct_volume("tall.npy", ["tall.nii"], method="fbp", layout="views,slices,bins", arc=180)
    assert not list(Path().glob("tall.nii*"))
