import numpy as np
import pytest

import ctrecon
from common import error
from cones import DISTANCES, TYPED, cone, frames, solved, truth
from samples import mentions

pytestmark = pytest.mark.slow

METHODS = ["fbp", "sesop", "tv"]


def test_each_method_beats_the_simpler_way():
    of_fdk, of_lp, of_tv = (error(solved(method).image, truth()) for method in METHODS)
    of_fans = error(ctrecon.reconstruct(frames(), cone().plane, method="tv").image, truth())
    assert of_fdk < 0.15 and of_lp < 0.8 * of_fdk and of_tv < 0.65 * of_fans


@pytest.mark.parametrize("method", METHODS)
def test_a_clean_cone_is_left_alone(method):
    report = solved(method).report()
    assert (report["beam"], report["corrections"], report["warnings"]) == ("cone", {}, [])
    assert report["stop"] != "max-iterations"


@pytest.mark.parametrize("method", METHODS)
def test_a_long_object_has_no_bright_or_dark_ends(method):
    masses = solved(method, "long").image.sum(axis=(1, 2)) / truth(solid="long").sum(axis=(1, 2))
    np.testing.assert_allclose(masses, 1, atol=0.07)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("solid", "start", "stop"), [("short", 30, 36), ("long", 0, 5), ("long", 23, 24)])
def test_some_slices_alone_match_those_of_the_whole(method, solid, start, stop):
    alone = ctrecon.reconstruct(frames(solid=solid), cone(), method=method, slices=f"{start}:{stop}")
    assert error(alone.image, solved(method, solid).image[start:stop]) < 0.03


@pytest.mark.parametrize("method", ["fbp", "tv"])
@pytest.mark.parametrize(
    "geometry",
    [cone(90, 220), cone(90, -360, center=25.4, center_row=19.2), cone(120, center=8.0)],
    ids=["short scan", "backwards and shifted", "offset detector"],
)
def test_other_orbits(geometry, method):
    result = ctrecon.reconstruct(frames(geometry), geometry, method=method, size=48, pixel_size=1)
    slices, limit = (slice(14, 34), 0.1) if method == "fbp" else (slice(None), 0.07)  # FDK is exact only in the middle
    assert error(result.image[slices], truth(geometry)[slices]) < limit


def test_the_centre_the_sense_and_the_noise_are_found():
    geometry = cone(60, -360, center=25.4)
    result = ctrecon.reconstruct(frames(geometry, noise=0.03), cone=True, method="tv", **DISTANCES)
    assert result.center == pytest.approx(25.4, abs=0.15)
    assert result.noise == pytest.approx(0.03, rel=0.2)
    assert error(result.image, truth()) < 0.08


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_constraints_hold_in_every_slice(method):
    volume = ctrecon.reconstruct(frames(), cone(), method=method, nonnegative=True, upper_bound=0.9).image
    assert volume.min() == 0 and volume.max() == pytest.approx(0.9)


@pytest.mark.parametrize("method", METHODS)
def test_bad_rays_and_a_dead_row_do_little_harm(method):
    values = frames()
    values[:, 30] = np.nan
    values[::7, ::5, 20] = np.inf
    result = ctrecon.reconstruct(values, cone(), method=method)
    assert error(result.image, truth()) < 1.2 * error(solved(method).image, truth())


def test_compare_and_info_take_a_cone(cli):
    np.save("scan.npy", frames())
    assert cli.json(f"info scan.npy --cone {TYPED}")["beam"] == "cone"
    report = cli.json(f"compare scan.npy --cone {TYPED} --method fbp,tv")
    assert "--cone" in report["command"] and "--method tv" in report["command"]


@pytest.mark.parametrize(
    ("options", "warns"),
    [({}, True), ({"cone": False}, False), ({"slices": 24}, False), ({"source_distance": 5000}, False)],
)
def test_a_stack_of_fans_names_the_cone_where_it_matters(options, warns):
    distance = options.get("source_distance", DISTANCES["source_distance"])
    options = {**options, "source_distance": distance, "detector_distance": distance}
    result = ctrecon.reconstruct(frames(), method="fbp", **options)
    assert result.report()["beam"] == "fan" and mentions(result.warnings, "add --cone") == warns


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scan.npy --cone", "--source-distance"),
        ("scan.npy --cone --source-distance 75", "--detector-distance"),
        ("scan.npy --cone --source-distance 20 --detector-distance 20", "source"),
        ("scan.npy --cone --source-distance 75 --detector-distance 40", "--detector-distance"),
        (f"row.npy --cone {TYPED}", "several rows"),
        (f"scan.npy --cone {TYPED} --method fbp --arc 150 --no-calibrate", "--method tv"),
        (f"scan.npy --cone {TYPED} --center-row 900", "--center-row"),
        (f"scan.npy --center-row 20 {TYPED}", "add --cone"),
        (f"scan.npy --cone {TYPED} --projector fourier", "--projector"),
    ],
)
def test_bad_input_gets_one_line(cli, line, cause):
    np.save("scan.npy", frames())
    np.save("row.npy", frames()[:, 24])
    assert cause in cli.refuses(f"reconstruct {line}")
