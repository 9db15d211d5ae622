"""A guess that does not fit is fitted or asked for, a stated value is obeyed, and a dirty scan is never refused."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import ctrecon
from common import error
from raw_scans import BODY, Scanner, grainy_body
from real_cones import BONES
from samples import LOPSIDED, fan, mentions, parallel, sinogram

pytestmark = pytest.mark.slow

FAN = {"source_distance": 160, "detector_distance": 320, "bin_width": 2}
GRAINS = ctrecon.Phantom("grains", grainy_body(np.random.default_rng(0))[:, [0, 1, 2, 4, 5, 7]])


def fbp(values, **options):
    return ctrecon.reconstruct(values, method="fbp", **options)


def noisy(values):
    return ctrecon.add_noise(values, 0.005, seed=0)


@pytest.mark.parametrize("arc", [170, 184, 200, 270, 1080])
def test_an_arc_that_is_not_stated_is_fitted_and_used(arc):
    values = sinogram(parallel(271, arc=arc))
    result = fbp(values)
    assert error(result.image, fbp(values, arc=arc).image) < 0.01
    assert mentions(result.assumed, f"over {arc} degrees") and not result.warnings


@pytest.mark.parametrize("arc", [240, -240])
def test_so_is_a_fans_with_its_sense(arc):
    angles = ctrecon.calibrate(sinogram(fan(160, arc=arc)), **FAN).angles_deg
    np.testing.assert_allclose(angles, ctrecon.even_angles(160, arc))


def test_opposite_rays_give_the_arc_of_an_interior_scan():
    angles = ctrecon.calibrate(noisy(GRAINS.sinogram(parallel(200, arc=230), 110))).angles_deg
    np.testing.assert_allclose(angles, ctrecon.even_angles(200, 230))


def test_an_arc_that_cannot_be_told_is_a_question_that_only_a_reconstruction_insists_on(cli):
    np.save("scan.npy", noisy(GRAINS.sinogram(parallel(120, arc=120), 110)))
    assert "--arc" in cli.refuses("reconstruct scan.npy -o image.npy") and not Path("image.npy").exists()
    assert mentions(cli.json("info scan.npy")["warnings"], "cannot be told", "--arc")
    assert mentions(cli.json("reconstruct scan.npy --arc 180 --method fbp -o image.npy")["warnings"], "--arc")


def test_an_unstated_fan_is_a_question(cli):
    np.save("scan.npy", sinogram(fan(180)))
    assert "--source-distance" in cli.refuses("reconstruct scan.npy --arc 360")


def test_so_is_a_pixel_size_that_does_not_suit_the_distances(cli):
    np.save("scan.npy", sinogram(fan(180)))
    assert "--bin-width" in cli.refuses("reconstruct scan.npy --source-distance 320 --detector-distance 640")


def test_a_short_arc_shows_its_centre_beside_a_fault():
    values = sinogram(parallel(120, arc=120, center=44))
    assert fbp(values - 0.002 * values**2, arc=120).center == pytest.approx(44, abs=0.5)


def test_a_files_own_angles_leave_the_sense_to_the_data():
    values = sinogram(fan(180, arc=-360))
    np.savez("scan.npz", sinogram=values, angles=ctrecon.even_angles(180, 360))
    assert error(fbp("scan.npz", **FAN).image, fbp(values, arc=-360, **FAN).image) < 1e-6


@pytest.mark.parametrize("dirt", ["flicker", "drift", "hardening", "stripes"])
def test_a_dirty_scan_keeps_its_arc_and_is_not_refused(dirt):
    scanner = Scanner(BODY, 90, 1, 96)
    shifts = np.linspace(-1, 1, 90)[:, None] ** 2 * [2.0 * (dirt == "drift"), 0]
    values = scanner.line_integrals(shifts=shifts)[:, 0]
    values = {
        "flicker": values + np.linspace(0, 0.5, 90)[:, None],
        "hardening": np.log1p(2 * values),
        "stripes": values + np.random.default_rng(0).normal(0, 0.05, 96),
    }.get(dirt, values)
    assert mentions(fbp(noisy(values), corrections=False).assumed, "over 180 degrees")


@pytest.mark.parametrize("width", [1, 2])
def test_a_drift_that_parts_the_ends_of_a_full_turn_is_no_other_arc(width):
    scanner = Scanner(grainy_body(np.random.default_rng(0)) * [1, width, width, 1, width, width, 1, 1], 100, 1, 64)
    scanner.angles = 2 * scanner.angles
    values = noisy(scanner.line_integrals(shifts=np.linspace(-2.5, 2.5, 100)[:, None] * [1, 0])[:, 0])
    assert mentions(fbp(values, source_distance=1e4, detector_distance=1e4).assumed, "over 360 degrees")


def test_jpegs_of_an_opaque_body_over_a_full_turn():
    scanner = Scanner(np.array([[1, 0.5, 0.12, 0.7, 0.1, 0.2, 0, 20], [1, 0.15, 0.35, 0.4, -0.25, -0.1, 0.1, 0]]))
    scanner.angles = 2 * scanner.angles
    Path("scan").mkdir()
    for view, frame in enumerate(230 * np.exp(-20 * scanner.line_integrals()) + 10):
        Image.fromarray(frame.astype(np.uint8)).save(f"scan/{view:03d}.jpg")
    geometry = ctrecon.calibrate("scan")
    assert geometry.angles_deg[1] == 4 and geometry.center == pytest.approx(scanner.center, abs=0.5)


KEPT = np.r_[:30, 36:90]


@pytest.mark.parametrize("are_lost", [True, False])
def test_the_files_numbers_give_the_angles_unless_the_views_run_on(are_lost):
    scanner = Scanner(BODY, 90 if are_lost else len(KEPT), 20)
    frames = scanner.line_integrals()[KEPT if are_lost else slice(None)]
    Path("scan").mkdir()
    for number, frame in zip(KEPT, frames, strict=True):
        tifffile.imwrite(f"scan/proj_{number:04d}.tif", frame.astype(np.float32))
    angles = ctrecon.read("scan", arc=180).geometry.angles_deg
    np.testing.assert_allclose(angles, scanner.angles[KEPT if are_lost else slice(None)])


def test_frames_that_a_stack_has_dropped_are_found():
    angles = ctrecon.calibrate(noisy(LOPSIDED.sinogram(parallel(90)))[KEPT], arc=180).angles_deg
    np.testing.assert_allclose(angles, 2.0 * KEPT)


def test_they_are_named_where_the_data_cannot_count_them():
    assert mentions(fbp(noisy(GRAINS.sinogram(parallel(90), 60))[KEPT], arc=180).warnings, "dropped", "view 29")


def test_a_step_that_is_ten_times_too_large_is_named():
    values = sinogram(fan(72))
    assert mentions(fbp(values, angles=50.0 * np.arange(72), **FAN).warnings, "--arc 360")


def test_the_bones_need_only_their_lengths(cli, data):
    lengths = {name: value for name, value in BONES.items() if name != "arc"}
    geometry = ctrecon.calibrate(data / "cone-bones", **lengths)
    assert geometry.angles_deg[1] * geometry.views == pytest.approx(240, abs=1)
    assert "--cone" in cli.refuses("reconstruct", data / "cone-bones")


@pytest.mark.parametrize("name", ["pin-tiffs", "drifting-scan"])
def test_real_half_turns_stand(data, name):
    assert ctrecon.calibrate(data / name).angles_deg[-1] == pytest.approx(180, abs=2)
