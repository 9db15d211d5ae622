"""Calibration by reprojection: what it corrects, what it names, and what it leaves alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ctrecon
from common import error
from cones import BINS, DISTANCE, DISTANCES, SOLIDS, TYPED, cone, frames
from ctrecon.calibration.judge import Judge
from ctrecon.calibration.orbit_fit import TrialGeometry
from ctrecon.calibration.reprojection import BinnedScan
from ctrecon.calibration.source_plane import row_from_opposite_rays
from ctrecon.estimates.sample import Sample
from ctrecon.model.projections import Projections
from ctrecon.simulate.solids import Solid
from large_scans import LargeScan
from orbits import CLIMB, helix, laminography, truth
from samples import mentions

pytestmark = pytest.mark.slow


def info(cli, values, typed=f"--cone {TYPED}"):
    np.save("scan.npy", values)
    return cli.json(f"info scan.npy --layout views,slices,bins {typed}")


def test_an_axis_that_leans_unstated_is_fitted_unless_forbidden(cli):
    np.save("scan.npy", frames(laminography()))
    report = cli.json(f"reconstruct scan.npy --cone {TYPED} --method tv -o volume.npy")
    assert report["calibration"]["laminography"] == pytest.approx(CLIMB, abs=2)
    volume = np.load("volume.npy")
    assert error(volume, truth(len(volume))) < 0.06
    assert cli.json(f"info scan.npy --cone {TYPED} --no-calibrate")["calibration"] == {}


def test_the_central_row_is_found(cli):
    report = info(cli, frames(cone(center_row=31.0)))
    assert report["calibration"] == {"center_row": pytest.approx(31, abs=0.6)}
    assert report["warnings"] == []


def test_a_detector_that_is_yawed_shows_its_pitch_too(cli):
    parts = cone(60).vectors().reshape(-1, 4, 3)
    for about, turned, degrees in (3, 2, 10), (2, 3, -8):
        axes = parts[:, about] / np.linalg.norm(parts[:, about], axis=1, keepdims=True)
        parts[:, turned] = Rotation.from_rotvec(degrees * axes, degrees=True).apply(parts[:, turned])
    found = info(cli, frames(ctrecon.VectorBeam(parts.reshape(-1, 12), BINS, BINS), noise=0.005))["calibration"]
    assert (found["yaw"], found["pitch"]) == (pytest.approx(10, abs=1.5), pytest.approx(8, abs=2))


def test_a_drifting_source_is_followed(cli):
    vectors = ctrecon.ConeBeam(ctrecon.even_angles(48, 360), BINS, BINS, DISTANCE, 2 * DISTANCE, bin_width=2).vectors()
    vectors[:, 2] += np.linspace(-1, 1, 48) ** 2 * 4 - 4 / 3
    typed = f"--cone --source-distance {DISTANCE} --detector-distance {2 * DISTANCE} --bin-width 2"
    report = info(cli, frames(ctrecon.VectorBeam(vectors, BINS, BINS)), typed)
    assert report["calibration"] == {"axial_drift": pytest.approx(2, abs=0.2)}
    assert report["warnings"] == []


def test_a_parallel_stack_that_drifts_is_moved_back_and_stays_a_stack(cli):
    vectors = cone(60, 180).vectors()
    vectors[:, :3] = vectors[:, 3:6] - vectors[:, :3]
    vectors[:, 5] += np.linspace(-1, 1, 60)
    np.save("scan.npy", frames(ctrecon.VectorBeam(vectors, BINS, BINS, parallel=True)))
    typed = "reconstruct scan.npy --layout views,slices,bins --method fbp"
    report = cli.json(f"{typed} -o moved.npy")
    cli(f"{typed} --no-calibrate -o left.npy")
    assert report["calibration"] == {"axial_drift": pytest.approx(2, abs=0.1)}
    assert report["projector"] != "shear-warp"
    assert error(np.load("moved.npy"), truth(BINS)) < 0.8 * error(np.load("left.npy"), truth(BINS))


def test_a_head_on_a_rest_shows_its_sense_and_its_true_arc(cli):
    angles = -np.arange(360) * 361.4 / 360 + np.random.default_rng(0).normal(0, 0.05, 360)
    distance = BINS / 2 / np.tan(np.deg2rad(7.5))
    head = Solid(np.vstack([SOLIDS["short"].ellipsoids, [0.5, 1.25, 0.1, 3, 0, -0.92, 0, 0]]))
    values = ctrecon.add_noise(head.scan(ctrecon.ConeBeam(angles, BINS, BINS, distance, distance)), 0.005)
    report = info(cli, values, f"--cone --source-distance {distance} --detector-distance {distance}")
    assert report["calibration"] == {"arc": pytest.approx(-361.4, abs=0.3)}


@pytest.mark.parametrize("rows", [0.0, 7.3])
def test_opposite_rays_give_the_central_row_of_a_large_detector(rows):
    scan = LargeScan(256, 120, offset=(0.0, rows))
    values = np.stack([scan.line_integrals(view) for view in range(scan.views)])
    sample = Sample(Projections.unweighted(values[:, 128:129], [128]))
    found = row_from_opposite_rays(Judge(sample, scan.cone, 256, values.__getitem__), scan.cone)
    assert found.value == pytest.approx(127.5 + rows, abs=0.3)


@pytest.mark.parametrize("solid", ["short", "long"])
def test_a_calibration_that_is_asked_for_leaves_an_aligned_scanner_alone(cli, solid):
    report = info(cli, frames(solid=solid), f"--cone {TYPED} --calibrate")
    assert (report["calibration"], report["warnings"]) == ({}, [])


@pytest.mark.parametrize(
    "ellipsoid",
    [[1, 0.6, 0.6, 0.6, 0, 0, 0, 0], [9, 0.08, 0.08, 0.08, 0.3, 0.2, 0.1, 0], [1, 0.7, 0.6, 0.08, 0, 0, 0.4, 0]],
    ids=["ball", "bead", "plate"],
)
def test_nothing_is_fitted_to_a_plain_object(cli, ellipsoid):
    values = ctrecon.add_noise(Solid(np.array([ellipsoid], float)).scan(cone(120)), 0.01)
    assert info(cli, values)["calibration"] == {}


def test_a_helix_that_is_not_stated_is_named(cli):
    assert mentions(info(cli, frames(helix()), f"--cone {TYPED} --arc 1440")["warnings"], "--helix")


def test_a_detector_distance_from_the_axis_is_named_and_kept(cli):
    geometry = ctrecon.ConeBeam(ctrecon.even_angles(48, 360), BINS, BINS, 90, 225, bin_width=2.5)
    report = info(cli, frames(geometry), "--cone --source-distance 90 --detector-distance 135 --bin-width 2.5")
    assert mentions(report["warnings"], "from the axis", "--detector-distance 225")
    assert report["calibration"] == {}


def test_an_object_that_changes_between_turns_is_named(cli):
    other = Solid(SOLIDS["short"].ellipsoids * [1, 1, 1, 1, -1, 1, -1, 1])
    values = ctrecon.add_noise(np.concatenate([SOLIDS["short"].scan(cone()), other.scan(cone())]), 0.01)
    assert mentions(info(cli, values, f"--cone {TYPED} --arc 720")["warnings"], "--time-steps 2")


def test_an_offset_detectors_short_turn_is_nearly_as_good_as_a_full_one():
    def by_fdk(arc):
        geometry = cone(120, arc, center=10.0)
        values = SOLIDS["short"].scan(geometry)
        return ctrecon.reconstruct(values, cone=True, **DISTANCES, arc=arc, center=10.0, method="fbp", calibrate=False)

    full, short = by_fdk(360), by_fdk(342)
    rim = (full.image.shape[1] - BINS) // 2
    wrong_full, wrong_short = (error(each.image[:, rim:-rim, rim:-rim], truth(BINS)) for each in (full, short))
    assert wrong_short < 1.15 * wrong_full
    assert mentions(short.warnings, "18 degrees are missing")
    assert not mentions(full.warnings, "missing")


def test_a_wide_and_low_detector_is_judged_at_the_usual_width():
    geometry = ctrecon.ConeBeam(ctrecon.even_angles(64, 360), 720, 24, 2000, 2000)
    values = SOLIDS["long"].scan(geometry)
    sample = Sample(Projections.unweighted(values[:, 12:13], [12]))
    trial = TrialGeometry(BinnedScan.of(Judge(sample, geometry, 24, values.__getitem__)), geometry, {})
    assert trial.scan.frames.shape[1:] == (12, 36)
    assert trial.excess == 0
