import cvxpy as cp
import numpy as np
import pytest

import ctrecon
from cases import simulate
from common import error
from ctrecon import Stop, reconstruct
from ctrecon.solvers.search import SPACES
from peers import cgls_iterates
from samples import LOPSIDED, fan, mentions, parallel, sinogram

pytestmark = pytest.mark.slow

TRUTH = LOPSIDED.image(80)


def best_cgls(case):
    matrix = ctrecon.system_matrix(case.geometry, 256)
    return min(error(x, case.truth) for x in cgls_iterates(matrix, case.sinogram, 40))


def test_few_views_halve_the_error_of_cgls():
    case = simulate("shepp-logan", 40, 0.01)
    assert error(reconstruct(case.sinogram).image, case.truth) <= best_cgls(case) / 2


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_many_views_beat_fbp_and_match_cgls(noise):
    case = simulate("shepp-logan", 180, noise)
    ours, fbp = (error(reconstruct(case.sinogram, method=method).image, case.truth) for method in ("sesop", "fbp"))
    assert ours < fbp
    assert ours <= 1.15 * best_cgls(case)


@pytest.mark.parametrize(("views", "noise"), [(40, 0.01), (180, 0.05)])
def test_a_noise_level_ten_times_too_low_does_little_harm(views, noise):
    case = simulate("shepp-logan", views, noise)
    right, low = (reconstruct(case.sinogram, noise=level) for level in (noise, noise / 10))
    assert error(low.image, case.truth) <= 2 * error(right.image, case.truth)
    assert low.stop == Stop.STAGNATION and mentions(low.warnings, "--noise")


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_the_noise_level_is_found(noise):
    assert reconstruct(sinogram(parallel(90, 200), noise), method="fbp").noise == pytest.approx(noise, rel=0.12)


def test_classic_stops_at_the_discrepancy_or_says_that_it_did_not():
    reached, missed = (
        reconstruct(sinogram(noise=0.03), classic=True, noise=level, max_iterations=60) for level in (0.03, 0.001)
    )
    assert reached.stop == Stop.DISCREPANCY and reached.residual <= 0.09 and not reached.warnings
    assert mentions(missed.warnings, "never reached")


def test_classic_keeps_the_order_of_its_sums(monkeypatch):
    geometry = parallel(60, 128)
    options = {"classic": True, "max_iterations": 5}
    usual = reconstruct(sinogram(geometry), geometry, **options)
    monkeypatch.setattr("ctrecon.projectors.quartets._LEAST_SIZE", 1000)
    assert list(reconstruct(sinogram(geometry), geometry, **options).history.residual) == list(usual.history.residual)


def test_classic_is_the_papers_iteration_on_the_matrix():
    y, geometry = sinogram(), parallel()
    expected = ctrecon.sesop(ctrecon.system_matrix(geometry, 80), y, 1.5, max_iterations=5).x
    assert error(reconstruct(y, geometry, 1.5, noise=0, classic=True, max_iterations=5).image.ravel(), expected) < 1e-4


@pytest.mark.parametrize(
    "options", [*({"space": s, "directions": 2} for s in SPACES), {"method": "landweber"}, {"p": 1.05}, {"p": 2}]
)
def test_every_search_space_gives_a_good_image(options):
    assert error(reconstruct(sinogram(), **options).image, TRUTH) < 0.1


@pytest.mark.parametrize("method", ["sesop", "tv"])
@pytest.mark.parametrize("projector", ["lengths", "fourier"])
@pytest.mark.parametrize(
    "geometry",
    [parallel(24), fan(36), ctrecon.ParallelBeam(np.random.default_rng(0).uniform(-90, 400, 25).repeat(2), 80)],
)
def test_every_projector_and_geometry(geometry, projector, method):
    result = reconstruct(sinogram(geometry), geometry, method=method, projector=projector)
    assert error(result.image, TRUTH) < 0.7 * error(
        reconstruct(sinogram(geometry), geometry, method="fbp").image, TRUTH
    )
    assert result.stop in (Stop.DISCREPANCY, Stop.STAGNATION)


@pytest.mark.parametrize("method", ["sesop", "tv", "fbp"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scaling_the_data_scales_the_image_and_nothing_else(method, scale):
    plain, scaled = (reconstruct(factor * sinogram(), method=method) for factor in (1, scale))
    assert error(scaled.image / scale, plain.image) < 1e-3
    assert (scaled.iterations, scaled.stop, scaled.center) == (plain.iterations, plain.stop, plain.center)


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_constraints_hold_and_help(method):
    truth = (LOPSIDED.image(80) > 0.5) * 1.0
    y = ctrecon.add_noise(ctrecon.project_image(truth, parallel(8)), 0.01)
    free = reconstruct(y, parallel(8), p=2, method=method, nonnegative=False).image
    bounded = reconstruct(y, parallel(8), p=2, method=method, nonnegative=True, upper_bound=1).image
    masked = reconstruct(y, parallel(8), p=2, method=method, nonnegative=False, support=truth).image
    assert bounded.min() >= 0 and bounded.max() <= 1 + 1e-5 and not masked[truth == 0].any()
    assert max(error(bounded, truth), error(masked, truth)) < error(free, truth)


@pytest.mark.parametrize(("support", "empty"), [("disc", 0.2), ("auto", 0.6)])
def test_found_supports_hold_the_object_and_little_else(support, empty):
    image = reconstruct(sinogram(), p=2, support=support).image
    assert image[TRUTH > 0.3].all() and np.mean(image == 0) > empty


def test_tv_limit_agrees_with_cvxpy():
    geometry = parallel(10, 20)
    matrix, x = ctrecon.system_matrix(geometry, 20), cp.Variable((20, 20), nonneg=True)
    y = ctrecon.add_noise((matrix @ LOPSIDED.image(20).ravel()).reshape(10, 20), 0.03)
    border = np.eye(22)[:, 1:-1]
    padded = border @ x @ border.T
    cp.Problem(
        cp.Minimize(cp.tv(padded)), [cp.norm(matrix @ cp.vec(x, "C") - y.ravel()) <= 0.03 * np.linalg.norm(y)]
    ).solve()
    assert error(reconstruct(y, geometry, method="tv", noise=0.03).image, x.value) < 0.02


def test_strength_smooths():
    def variation(strength):
        return np.abs(np.diff(reconstruct(sinogram(noise=0.03), method="tv", strength=strength).image)).sum()

    assert variation(0.3) > variation(1) > variation(3)


def test_held_out_views_find_the_tv_weight_for_correlated_noise():
    from scipy.ndimage import gaussian_filter1d

    y = sinogram(parallel(90, 128), 0) + 5 * gaussian_filter1d(np.random.default_rng(0).standard_normal((90, 128)), 1.5)
    found = reconstruct(y, method="tv")
    errors = [
        error(reconstruct(y, method="tv", tv_weight=w).image, LOPSIDED.image(128)) for w in 2.0 ** np.arange(-2, 5)
    ]
    assert mentions(found.assumed, "held-out")
    assert error(found.image, LOPSIDED.image(128)) < 1.15 * min(errors)


@pytest.mark.parametrize("arc", [50, 180])
def test_the_preset_finds_one_materials_value_and_hardening(arc):
    disc = ctrecon.Phantom(
        "disc", np.array([[1, 0.8, 0.8, 0.03, 0, 0], [-1, 0.2, 0.12, 0.3, 0.2, 30], [-1, 0.15, 0.15, -0.3, -0.2, 0]])
    )
    geometry = parallel(arc, 128, arc)
    hardened = (np.sqrt(1 + 4 * 0.2 * 0.025 * disc.sinogram(geometry)) - 1) / (2 * 0.2)
    result = reconstruct(ctrecon.add_noise(hardened, 0.003), geometry, preset="single-material", segment=True)
    assert result.plan.choices.upper_bound == pytest.approx(0.025, rel=0.05)
    assert result.report()["choices"]["hardening"] == pytest.approx(0.2, abs=0.05)
    assert set(np.unique(result.image)) == {0, 1}
    assert np.mean(result.image != (disc.image(128) > 0.5)) < 0.01


def errors_on_a_short_arc(start):
    geometry = ctrecon.ParallelBeam(start + np.arange(70), 80)
    plain, directed = (
        reconstruct(sinogram(geometry), geometry, method="tv", directional=d).image for d in (None, "auto")
    )
    return error(plain, TRUTH), error(directed, TRUTH)


def test_the_directional_term_helps_on_short_arcs_on_average():
    plain, directed = np.mean([errors_on_a_short_arc(start) for start in range(0, 180, 30)], axis=0)
    assert directed < plain


@pytest.mark.parametrize(
    "options", [{}, {"method": "tv"}, {"method": "fbp"}, {"classic": True}, {"preset": "single-material"}]
)
def test_an_empty_scan_gives_an_empty_image(options):
    assert not reconstruct(np.zeros((30, 40)), parallel(30, 40), **options).image.any()
