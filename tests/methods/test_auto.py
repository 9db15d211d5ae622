import numpy as np
import pytest

import ctrecon
from cases import simulate
from common import error
from cones import cone, frames, solved, truth
from ctrecon.methods.log_search import search_log_scale
from samples import mentions, parallel, sinogram, stack, textured

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("rung", [-1.3, 0.0, 0.4, 2.6])
def test_the_ladder_finds_the_vertex_of_a_parabola(rung):
    best = search_log_scale(lambda tried, beside: (4 + (tried - rung) ** 2) ** 0.5, lowest=-3)
    assert best == pytest.approx((2**rung, 2))


def test_the_ladder_keeps_to_its_ends():
    assert search_log_scale(lambda tried, beside: 9 + tried, lowest=-2).factor == 0.25
    assert search_log_scale(lambda tried, beside: 9 - tried, lowest=-2, highest=1).factor == 2


@pytest.mark.parametrize(("case", "method"), [(textured, "patches"), (lambda: simulate("sparse", 90, 0.01, 128), "tv")])
def test_it_takes_the_prior_that_suits_and_says_how_to_repeat_it(case, method):
    case = case()
    result = ctrecon.reconstruct(case.sinogram, case.geometry, method="auto")
    report = result.report()
    assert (report["method"], report["settings"]["method"]) == (method, "auto")
    assert mentions(result.assumed, f"is {method} at strength {report['strength']:g}", "held-out")
    again = ctrecon.reconstruct(case.sinogram, case.geometry, method=method, strength=report["strength"])
    assert error(again.image, result.image) < 1e-3
    by_default = (ctrecon.reconstruct(case.sinogram, case.geometry, method=name).image for name in ("tv", "patches"))
    assert error(result.image, case.truth) < 1.03 * min(error(image, case.truth) for image in by_default)


def test_too_few_views_get_tv_and_an_empty_scan_an_empty_image():
    result = ctrecon.reconstruct(sinogram(parallel(8)), parallel(8), method="auto")
    assert result.report()["method"] == "tv" and mentions(result.assumed, "cross-validation needs")
    assert not ctrecon.reconstruct(0 * sinogram(), parallel(), method="auto").image.any()


def test_a_stronger_choice_does_not_silence_a_misfit():
    result = ctrecon.reconstruct(sinogram(), parallel(), method="auto", upper_bound=0.3)
    assert mentions(result.warnings, "misses the data")


def test_a_volume_gets_one_choice(cli):
    np.save("stack.npy", stack(3))
    report = cli.json("reconstruct stack.npy --method auto --workers 1 -o auto.npy")
    cli(f"reconstruct stack.npy --method {report['method']} --strength {report['strength']} --workers 1 -o named.npy")
    assert error(np.load("auto.npy"), np.load("named.npy")) < 1e-3


def test_in_a_cone():
    result = ctrecon.reconstruct(frames(), cone(), method="auto")
    assert error(result.image, truth()) < 1.1 * error(solved("tv").image, truth())


@pytest.mark.parametrize("name", ["shepp-logan", "sparse"])
def test_compare_is_not_misled_by_aliasing_into_the_smallest_p(name):
    case = simulate(name, 180, 0.01)
    comparison = ctrecon.compare(case.sinogram, methods="sesop")
    errors = {trial: error(trial.image, case.truth) for trial in comparison.trials}
    assert errors[comparison.best] < 1.1 * min(errors.values())


def test_compare_sees_the_streaks_of_fbp_though_they_miss_the_held_out_views():
    case = simulate("camera", 30, 0.02, 128)
    fbp, least_squares = ctrecon.compare(case.sinogram, p=2, methods="sesop").trials
    assert error(fbp.image, case.truth) > error(least_squares.image, case.truth)
    assert fbp.score.detail > least_squares.score.detail
