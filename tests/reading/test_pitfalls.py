"""Inputs that go wrong in other tools."""

import numpy as np
import pytest

import ctrecon
from common import error
from ctrecon import InputError, reconstruct
from samples import LOPSIDED, counts, fan, mentions, parallel, sinogram

TRUTH = LOPSIDED.image(80)
GOOD = 0.08


@pytest.mark.parametrize("views", [60, 80, 120])
def test_a_transposed_sinogram_gives_the_same_image(views):
    y = sinogram(parallel(views))
    result = reconstruct(y.T)
    assert error(result.image, reconstruct(y).image) < 1e-4
    assert mentions(result.assumed, "(bins, views)")


def test_an_unclear_axis_order_is_asked_about():
    assert mentions(reconstruct(np.random.default_rng(0).random((40, 40)), method="fbp").warnings, "--layout")


@pytest.mark.parametrize("convention", [None, "astra"])
@pytest.mark.parametrize("unit", [1, np.pi / 180])
def test_degrees_and_radians_are_told_by_their_span(unit, convention):
    assert (
        error(reconstruct(sinogram(), angles=parallel().angles_deg * unit, convention=convention).image, TRUTH) < GOOD
    )


def test_a_span_that_could_be_either_unit_is_asked_about():
    with pytest.raises(InputError, match="degrees or radians"):
        reconstruct(sinogram(), angles=np.linspace(0, 10, 60))


@pytest.mark.parametrize("arc", [180, 360])
def test_a_repeated_last_view_gets_a_hint(arc):
    y = sinogram(ctrecon.ParallelBeam(np.linspace(0, arc, 41), 80), 0.002)
    assert mentions(reconstruct(y, arc=arc).warnings, "--endpoint")
    told = reconstruct(y, arc=arc, endpoint=True)
    assert error(told.image, TRUTH) < 0.1 and not told.warnings


def test_a_full_turn_is_recognised():
    result = reconstruct(sinogram(parallel(121, arc=360, center=43)))
    assert error(result.image, TRUTH) < GOOD and mentions(result.assumed, "360")


@pytest.mark.slow
@pytest.mark.parametrize(("true", "given"), [(360, 180), (120, 180), (180, 360)])
def test_an_arc_that_is_inconsistent_with_the_data_is_a_warning(true, given):
    assert mentions(reconstruct(sinogram(parallel(90, arc=true)), arc=given, method="fbp").warnings, "--arc")


def test_a_fan_that_turns_backwards_is_recognised():
    result = reconstruct(sinogram(fan(180, arc=-360)), source_distance=160, detector_distance=320, bin_width=2)
    assert error(result.image, TRUTH) < GOOD


@pytest.mark.parametrize("arc", [180, 360])
@pytest.mark.parametrize("views", [30, 91])
@pytest.mark.parametrize(
    ("shift", "radius", "offset"), [(0, 100, 0), (3.3, 100, 0), (-7.6, 100, 8), (39.4, 80, 3), (-12.2, 160, 0)]
)
def test_the_centre_is_found_within_a_quarter_bin(arc, views, shift, radius, offset):
    y = sinogram(parallel(views, 200, arc, center=99.5 + shift), 0.01, radius=radius) + offset
    assert reconstruct(y, arc=arc, method="fbp").center == pytest.approx(99.5 + shift, abs=0.25 if shift else 0)


def test_the_centre_of_a_fan_is_found():
    result = reconstruct(sinogram(fan(center=43.3)), fan(), center="auto", method="fbp")
    assert result.center == pytest.approx(43.3, abs=0.25)


def test_a_short_arc_keeps_the_middle_and_says_so():
    result = reconstruct(sinogram(parallel(arc=60)), arc=60, method="fbp")
    assert result.center == 39.5 and mentions(result.warnings, "--center")


def test_a_wrong_centre_is_a_warning():
    assert mentions(reconstruct(sinogram(), center=44, method="fbp").warnings, "--center auto")


def test_intensities_are_recognised_and_can_be_overruled():
    measured = counts(sinogram(), dark=0).astype(np.uint16)
    result = reconstruct(measured)
    assert error(result.image / 0.02, TRUTH) < GOOD and mentions(result.assumed, "intensities")
    assert reconstruct(measured, data="line-integrals", method="fbp").image.max() > 10


@pytest.mark.parametrize("method", ["sesop", "tv", "fbp"])
def test_bad_rays_get_no_weight_and_are_counted(method):
    measured = counts(sinogram(parallel(120)), dark=0)
    measured[5, 30], measured[9, 41], measured[50, 22], measured[:, 47] = np.nan, np.inf, 0, 0
    result = reconstruct(measured, method=method)
    assert error(result.image / 0.02, TRUTH) < GOOD and mentions(result.warnings, "123 bad rays", "47")


@pytest.mark.parametrize("method", ["sesop", "tv", "fbp"])
@pytest.mark.parametrize("reach", [1.1, 1.35, 1.9])
def test_a_wide_object_gets_a_warning_and_no_bright_rim(method, reach):
    geometry, wide = (
        parallel(120),
        ctrecon.Phantom("wide", np.vstack([LOPSIDED.ellipses, [1, reach, 0.93 * reach, 0, 0, 0]])),
    )
    result = reconstruct(sinogram(geometry, phantom=wide), method=method)
    rim = geometry.grid().disc(39) & ~geometry.grid().disc(36)
    assert mentions(result.warnings, "wider") and result.image.shape == (80, 80)
    assert result.image[rim].mean() == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        (np.arange(59.0), "60 views.*59 angles"),
        (np.where(np.arange(60) == 6, np.nan, 1), "angle 7"),
        (np.ones(60), "equal"),
    ],
)
def test_faulty_angle_lists_are_refused(angles, words):
    with pytest.raises(InputError, match=words):
        reconstruct(sinogram(), angles=angles)
