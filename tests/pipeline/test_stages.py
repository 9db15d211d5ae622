"""The stages that a caller can use alone: calibrate, preprocess, and solving with a prior or a start."""

from functools import cache

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import ctrecon
from common import error
from cones import cone, frames, solved
from ctrecon import InputError, reconstruct
from faulty_scans import raw_scan
from raw_scans import BODY, Scanner
from samples import LOPSIDED, parallel, sinogram, stack

GEOMETRY = parallel(40, 80)
NOISY = sinogram(GEOMETRY, 0.03)
TRUTH = LOPSIDED.image(80)


@cache
def faulty():
    scan = raw_scan(["tilt", "flicker", "zingers"], scanner=Scanner(BODY, 60, 32, 64))
    return scan, ctrecon.preprocess(scan.frames, **scan.options)


def denoise(volume, sigma):
    return denoise_tv_chambolle(volume, weight=sigma)


@pytest.mark.parametrize(
    "options",
    [{"method": "fbp"}, {"slices": 18}, {"method": "tv", "slices": "17:19"}, {"slices": 9, "size": 40}],
    ids=str,
)
def test_a_preprocessed_scan_gives_the_same_image_and_notes(options):
    scan, clean = faulty()
    direct = reconstruct(scan.frames, **scan.options, **options)
    staged = reconstruct(clean, **options)
    np.testing.assert_array_equal(staged.image, direct.image)
    assert (staged.assumed, staged.warnings) == (direct.assumed, direct.warnings)


@pytest.mark.slow
def test_so_it_does_in_a_cone_a_comparison_and_a_volume():
    np.testing.assert_array_equal(
        reconstruct(ctrecon.preprocess(frames(), cone()), method="fbp").image, solved("fbp").image
    )
    scan, clean = faulty()
    ctrecon.reconstruct_volume(clean, "v.npy", method="fbp", workers=1)
    assert error(np.load("v.npy"), reconstruct(scan.frames, method="fbp", **scan.options).image) < 1e-5
    assert error(ctrecon.compare(clean, methods=[]).trials[0].image, np.load("v.npy")[16]) < 1e-5


def test_so_does_one_slice_of_a_stack_without_faults():
    np.testing.assert_array_equal(
        reconstruct(ctrecon.preprocess(stack()), slices=4).image, reconstruct(stack(), slices=4).image
    )


def test_its_values_and_geometry_are_those_of_a_scan_without_faults():
    scan, clean = faulty()
    assert not clean.intensity and clean.flat is None and clean.geometry.tilt == 0
    assert error(clean.sinogram[:, 4:-4], scan.scanner.line_integrals()[:, 4:-4]) < 0.03
    assert clean.geometry.center == pytest.approx(scan.scanner.center, abs=0.15)


def test_it_is_not_corrected_again():
    _, clean = faulty()
    np.testing.assert_array_equal(ctrecon.preprocess(clean).sinogram, clean.sinogram)
    assert ctrecon.calibrate(clean) == clean.geometry
    fewer = reconstruct(clean, views="::2", slices=18, method="fbp")
    plain = reconstruct(clean.sinogram, clean.geometry, views="::2", slices=18, method="fbp", corrections=False)
    assert fewer.report()["corrections"] == {} and error(fewer.image, plain.image) < 1e-5


def test_bad_rays_are_filled_in_and_still_get_no_weight():
    values = NOISY.copy()
    values[7, 30:50] = np.nan
    clean = ctrecon.preprocess(values, GEOMETRY)
    assert np.isfinite(clean.sinogram).all()
    np.testing.assert_array_equal(reconstruct(clean).image, reconstruct(values, GEOMETRY).image)


def test_the_calibrated_geometry_has_the_tilt_and_can_be_given_back():
    scan, clean = faulty()
    fields = {name: scan.options[name] for name in ("flat", "dark")}
    geometry = ctrecon.calibrate(scan.frames, **scan.options)
    assert geometry.tilt == pytest.approx(-3, abs=0.3)
    assert (
        error(reconstruct(scan.frames, geometry, slices=25, **fields).image, reconstruct(clean, slices=25).image) < 0.01
    )
    with pytest.raises(InputError, match="tilted"):
        ctrecon.projector(geometry, 64)


def test_the_stages_take_no_solver_option():
    with pytest.raises(TypeError, match="method"):
        ctrecon.preprocess(NOISY, method="tv")


def test_a_denoiser_for_total_variation_does_as_well_as_the_method():
    own = reconstruct(NOISY, GEOMETRY, prior=denoise)
    assert error(own.image, TRUTH) < 1.15 * error(reconstruct(NOISY, GEOMETRY, method="tv").image, TRUTH)
    assert own.warnings == [] and own.report()["method"] == "prior"


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_prior_gets_a_volume_and_a_sigma_in_the_unit_of_the_image(scale):
    seen = []
    result = reconstruct(scale * NOISY, GEOMETRY, prior=lambda *given: seen.append(given) or denoise(*given))
    volume, sigma = seen[-1]
    assert volume.shape == (1, 80, 80) and error(volume[0], result.image) < 0.3
    assert 0.03 < sigma / scale < 0.3


@pytest.mark.parametrize("method", ["sesop", "tv", pytest.param("patches", marks=pytest.mark.slow)])
def test_a_start_is_where_the_iteration_begins_and_not_where_it_ends(method):
    def distance(**options):
        return error(reconstruct(NOISY, GEOMETRY, method=method, **options).image, TRUTH)

    assert distance(x0=TRUTH, max_iterations=1) < 0.6 * distance(max_iterations=1)
    assert distance(x0=reconstruct(NOISY, GEOMETRY, method="fbp").image) == pytest.approx(distance(), rel=0.1)


def test_each_slice_starts_from_its_own_image():
    values = stack(5)
    start = reconstruct(values, method="tv", slices="::-2").image
    first_step = reconstruct(values, method="tv", slices="::-2", x0=start, max_iterations=1).image
    assert error(first_step, start) < 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": "tv"}, "give a function"),
        ({"prior": denoise, "method": "fbp"}, "leave out method="),
        ({"prior": lambda volume, sigma: volume[:, 1:]}, "keep the shape"),
        ({"prior": lambda volume, sigma: volume * np.nan}, "not finite"),
        ({"prior": lambda volume, sigma: None}, "not plain numbers"),
        ({"x0": TRUTH[1:]}, r"\(79, 80\) but the image \(80, 80\)"),
        ({"x0": TRUTH * np.nan}, "not finite"),
        ({"x0": TRUTH, "method": "fbp"}, "fbp has none"),
    ],
)
def test_a_bad_prior_or_start_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(NOISY, GEOMETRY, **options)
