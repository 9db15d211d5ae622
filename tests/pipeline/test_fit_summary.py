"""A volume's figures are those of its object, and the summary says whether they are good."""

import math

import numpy as np
import pytest

import ctrecon
from ctrecon.pipeline.fit_summary import fit_in_words, pooled_figures
from samples import parallel, sinogram

GEOMETRY = parallel(40, 64, center=31.5)


def object_in_air():
    """Only the middle one of five slices holds anything."""
    stack = np.zeros((40, 5, 64))
    stack[:, 2] = sinogram(GEOMETRY, noise=0)
    return stack + np.random.default_rng(0).normal(0, 0.3, stack.shape)


def figures(iterations, residual, noise, **more):
    return {"iterations": iterations, "stop": "stagnation", "residual": residual, "noise": noise, **more}


@pytest.mark.parametrize("method", ["sesop", "fbp"])
def test_slices_of_air_do_not_set_the_figures(method):
    stack = object_in_air()
    noise = 0.3 / np.sqrt(np.mean(stack[:, 2] ** 2))
    in_memory = ctrecon.reconstruct(stack, GEOMETRY, method=method)
    written = ctrecon.reconstruct_volume(stack, "volume.npy", GEOMETRY, method=method, workers=1).report()
    assert in_memory.noise == pytest.approx(noise, rel=0.2) and in_memory.residual < 0.1
    assert (written["residual"], written["noise"]) == pytest.approx((in_memory.residual, in_memory.noise), rel=1e-3)


def test_the_figures_are_ratios_of_pooled_norms():
    slices = [
        figures(5, 0.1, 0.04, signal=3.0),
        figures(7, 0.05, 0.03, signal=4.0),
        figures(30, 0.96, 0.99, signal=0.1),
    ]
    pooled = pooled_figures(slices)
    assert pooled["residual"] == pytest.approx(math.hypot(0.3, 0.2) / 5) and pooled["iterations"] == 7
    without_signals = [{name: value for name, value in each.items() if name != "signal"} for each in slices]
    assert pooled_figures([slices[0], *without_signals[1:]])["residual"] == pytest.approx(pooled["residual"])


def test_a_residual_that_only_air_has_is_left_out_unless_all_is_air():
    air = figures(0, 0.9, 1.0, signal=0.1)
    assert pooled_figures([air, figures(0, None, 0.02, signal=5.0)])["residual"] is None
    assert pooled_figures([air, air])["noise"] == pytest.approx(1.0)
    assert pooled_figures([figures(0, 0.0, 0.0, signal=0.0)] * 2)["residual"] == 0


@pytest.mark.parametrize(
    ("residual", "noise", "known", "words"),
    [
        (0.0095, 0.01, {}, "good fit"),
        (0.012, 0.01, {}, "good fit"),
        (0.0, 0.0, {}, "good fit"),
        (0.004, 0.0, {}, "acceptable"),
        (0.002, 0.01, {}, "below the noise"),
        (0.3, 0.01, {}, "poor fit"),
        (0.08, 0.01, {"has_warnings": False}, "edges"),
        (0.08, 0.01, {"is_smoothed": True}, "regularisation"),
        (0.2, 0.01, {"is_direct": True}, "does not minimise"),
        (0.96, 0.99, {}, "air"),
        (None, 0.01, {}, "No residual"),
        (math.nan, 0.99, {}, "air"),
    ],
)
def test_the_verdict(residual, noise, known, words):
    said = fit_in_words(residual, noise, **known)
    assert words in said and f"{noise:.2%}" in said and "nan" not in said


def test_the_summary_agrees_with_the_warnings(cli):
    np.save("scan.npy", sinogram(GEOMETRY, noise=0.03))
    right = cli("reconstruct scan.npy -o right.npy")
    assert "good fit" in right.out and not right.err
    wrong = cli("reconstruct scan.npy --center 27 -o wrong.npy")
    assert "poor fit" in wrong.out and "--center" in wrong.err
