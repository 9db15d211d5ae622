"""What a caller in Python reads: short reprs, pictures, warnings, and keywords in place of flags."""

import warnings
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

import ctrecon
from samples import fan, mentions, parallel, sinogram, stack

WITH_PICTURES = {
    "Reconstruction": lambda: ctrecon.reconstruct(sinogram()),
    "Reconstruction: p=1.2, 6 x 72 x 72": lambda: ctrecon.reconstruct(stack()),
    "Scan: scan.npy": lambda: ctrecon.read("scan.npy"),
    "Comparison": lambda: ctrecon.compare(sinogram(), p=2, methods="sesop"),
    "Trial: FBP": lambda: ctrecon.compare(sinogram(), methods=[]).trials[0],
    "VolumeResult: v.zarr": lambda: ctrecon.reconstruct_volume(stack(), "v.zarr", method="fbp", workers=1),
}


@pytest.mark.parametrize(("start", "make"), WITH_PICTURES.items(), ids=WITH_PICTURES)
def test_a_result_has_a_short_repr_and_a_picture(start, make):
    np.save("scan.npy", stack())
    made = make()
    assert repr(made).startswith(f"<{start}") and len(repr(made)) < 120
    assert np.asarray(Image.open(BytesIO(made._repr_png_()))).std() > 20


def test_other_values_have_short_reprs_too():
    result = ctrecon.sesop(np.eye(300), np.ones(300))
    values = result, result.history, parallel(900), fan(900), ctrecon.load_phantom()
    assert [value for value in values if len(repr(value)) > 140 or "\n" in repr(value)] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda: ctrecon.reconstruct(sinogram(), max_iterations=2),
        lambda: ctrecon.compare(sinogram(), p=2, methods="sesop", max_iterations=2),
        lambda: ctrecon.reconstruct_volume(stack(), "v.npy", workers=1, max_iterations=2),
    ],
)
def test_a_warning_is_raised_at_the_caller_and_names_the_keyword(call):
    with pytest.warns(ctrecon.ReconstructionWarning, match="raise max_iterations=") as raised:
        call()
    assert [warning.filename for warning in raised] == [__file__]


def test_a_sound_run_raises_no_warning_and_names_no_flag():
    with warnings.catch_warnings(action="error"):
        result = ctrecon.reconstruct(sinogram())
    assert mentions(result.assumed, "center=") and "--" not in "".join(result.assumed)


def test_the_command_keeps_its_flags_and_warns_once(cli):
    np.save("scan.npy", sinogram())
    with warnings.catch_warnings(action="error", category=ctrecon.ReconstructionWarning):
        assert cli("reconstruct scan.npy --max-iterations 2").err.count("raise --max-iterations") == 1
    with pytest.raises(ctrecon.InputError, match=r"^max_iterations=0; give"):
        ctrecon.reconstruct(sinogram(), max_iterations=0)
