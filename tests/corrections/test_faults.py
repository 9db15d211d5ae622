"""Each fault is found and corrected, and no correction fires without its fault."""

from functools import cache

import h5py
import numpy as np
import pytest

import ctrecon
from clean_scans import clean_scan, harm_done
from common import error
from ctrecon import InputError, reconstruct
from faulty_scans import FAULTS, raw_scan
from raw_scans import BODY, Scanner, random_body
from samples import LOPSIDED, fan, mentions, parallel, sinogram

pytestmark = pytest.mark.slow

TOGETHER = ["tilt", "flicker", "rings", "zingers"]


@cache
def clean_error(method="sesop"):
    scan = raw_scan()
    result = scan.slice(method=method, couple=False)
    assert (result.report()["corrections"], result.warnings) == ({}, [])
    return scan.error(result.image)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_corrected_and_said_and_can_be_left(fault):
    name, off = FAULTS[fault]
    scan = raw_scan([fault])
    corrected = scan.slice()
    assert scan.error(corrected.image) < 1.25 * clean_error()
    assert set(corrected.report()["corrections"]) - {"air"} == {name} - {"air"}
    assert name in corrected.report()["corrections"] and not corrected.warnings
    [(option, value)] = off.items()
    typed = f"--no-{option.replace('_', '-')}" if value is False else f"--{option} {value}"
    assert mentions(corrected.assumed, f", give {typed}")
    assert name not in scan.slice(**off).report()["corrections"]
    assert scan.error(scan.slice(corrections=False).image) > 1.1 * scan.error(corrected.image)


@pytest.mark.parametrize("method", ["sesop", "tv", "fbp"])
def test_several_faults_at_once_are_corrected_for_every_method(method):
    scan = raw_scan(TOGETHER)
    result = scan.slice(method=method, couple=False)
    assert scan.error(result.image) < 1.35 * clean_error(method)
    assert result.report()["tilt"] == pytest.approx(-3, abs=0.2)


def test_corrected_slices_still_help_each_other():
    scan = raw_scan(TOGETHER)
    together, alone = (scan.slice(method="tv", couple=couple) for couple in (None, False))
    assert scan.error(together.image) < scan.error(alone.image)


@pytest.mark.parametrize("seed", range(60))
def test_a_clean_scan_is_not_harmed(seed):
    scan = clean_scan(seed)
    assert harm_done(scan) is None, scan.label


@pytest.mark.parametrize("options", [{"corrections": False}, {"classic": True, "max_iterations": 1}])
def test_the_data_can_be_left_untouched(options):
    assert raw_scan([*TOGETHER, "horizontal axis"]).slice(**options).report()["corrections"] == {}


@pytest.mark.parametrize("name", ["rings", "zingers", "flicker", "align"])
def test_a_correction_can_be_forced_and_then_does_little_harm(name):
    scan = raw_scan()
    result = scan.slice(corrections=False, **{name: True})
    assert list(result.report()["corrections"]) == [name]
    assert scan.error(result.image) < 1.1 * clean_error()


def test_a_tilt_can_be_given():
    scan = raw_scan(["tilt"])
    assert scan.error(scan.slice(tilt=-3).image) < 1.1 * clean_error() < scan.error(scan.slice(tilt=3).image)


@pytest.mark.parametrize("options", [{"tilt": 2}, {"axis": "horizontal"}])
def test_a_sinogram_has_no_frames_to_turn(options):
    with pytest.raises(InputError, match="one sinogram"):
        reconstruct(sinogram(), **options)


def test_a_tilt_is_found_in_a_full_turn():
    scanner = Scanner()
    scanner.angles = 2 * scanner.angles
    assert raw_scan(["tilt"], 0.5, scanner).slice(method="fbp").report()["tilt"] == pytest.approx(-1.5, abs=0.1)


def test_a_thin_tube_on_the_axis_survives():
    tube = ctrecon.Phantom("tube", np.vstack([LOPSIDED.ellipses, [1, 0.2, 0.2, 0, 0, 0], [-1, 0.17, 0.17, 0, 0, 0]]))
    measured = sinogram(parallel(120, 128), 0.01, tube)
    clean, striped = (reconstruct(measured + np.random.default_rng(0).normal(0, size, 128)) for size in (0, 1))
    assert (list(clean.report()["corrections"]), list(striped.report()["corrections"])) == ([], ["rings"])
    wall = tube.image(128) - LOPSIDED.image(128)
    kept = [np.sum((result.image - LOPSIDED.image(128)) * wall) for result in (clean, striped)]
    assert kept[1] > 0.85 * kept[0]


def test_a_column_that_fails_only_in_the_dark_is_corrected():
    clean = sinogram(parallel(180, 128))
    measured = clean.copy()
    measured[:, 45] += 0.5 * np.maximum(clean[:, 45] - np.quantile(clean[:, 45], 0.6), 0) + 8 * (clean[:, 45] > 70)
    errors = [error(reconstruct(y).image, LOPSIDED.image(128)) for y in (clean, measured)]
    assert errors[1] < 1.05 * errors[0] < error(reconstruct(measured, rings=False).image, LOPSIDED.image(128))


@pytest.mark.parametrize("geometry", [parallel(120), fan(180)], ids=["parallel", "fan"])
@pytest.mark.parametrize("radius", [40, 75], ids=["whole", "cut"])
def test_flicker_and_shifts_are_found_in_a_single_sinogram(geometry, radius):
    random = np.random.default_rng(0)
    lengths = {"arc": geometry.period, **geometry.lengths()}
    clean = sinogram(geometry, radius=radius)
    flickering = clean + random.normal(0, 1.5, (geometry.views, 1))
    shifts = random.normal(0, 0.7, geometry.views)
    views = [geometry.with_views([view]).changed(center=39.5 + shift) for view, shift in enumerate(shifts)]
    shifted = ctrecon.add_noise(np.vstack([LOPSIDED.sinogram(view, radius) for view in views]), 0.005)
    reference = reconstruct(clean, **lengths).image
    for name, measured in ("flicker", flickering), ("align", shifted):
        corrected, left = (
            reconstruct(measured, corrections=correct, center=39.5, **lengths) for correct in (True, False)
        )
        assert name in corrected.report()["corrections"]
        # Of a cut object only the quick part of a fault can be told from the object.
        assert error(corrected.image, reference) < (0.6 if radius == 40 else 0.8) * error(left.image, reference)


@pytest.mark.parametrize("method", ["sesop", "fbp"])
@pytest.mark.parametrize("center", [11.3, 68.6])
def test_a_fan_about_an_axis_near_the_end_gives_the_doubled_field(center, method):
    geometry = fan(240, center=center)
    result = reconstruct(sinogram(geometry, radius=80), method=method, **geometry.lengths())
    size = len(result.image)
    assert size > 120 and result.center == pytest.approx(center, abs=0.15) and not result.warnings
    assert error(result.image, LOPSIDED.image(160)[80 - size // 2 :, 80 - size // 2 :][:size, :size]) < 0.08


def test_flats_are_placed_in_time_by_a_nexus_file():
    scan = raw_scan(["drifting flats"])
    flats = scan.options["flat"]
    with h5py.File("scan.nx", "w") as file:
        file["entry/data/data"] = np.concatenate([scan.options["dark"][None], flats[:5], scan.frames, flats[5:]])
        file["entry/data/image_key"] = np.repeat([2, 1, 0, 1], [1, 5, len(scan.frames), 5])
    for views in ":", "::-1":
        assert scan.error(reconstruct("scan.nx", slices=scan.row, views=views).image) < 1.1 * clean_error()


def test_flats_in_the_wrong_order_are_still_placed_right():
    scan = raw_scan(["drifting flats"])
    scan.options["flat"] = scan.options["flat"][::-1]
    assert scan.error(scan.slice().image) < 1.1 * clean_error()


def test_slits_are_found_without_a_flat():
    scan = raw_scan(["slits", "no flats"])
    assert scan.error(scan.slice().image) < 1.25 * clean_error()


def test_rows_in_shadow_give_empty_slices_and_a_warning():
    scanner = Scanner(BODY, 40, 20)
    scanner.beam[:3] = 1
    scan = raw_scan(scanner=scanner)
    result = reconstruct(scan.frames, method="fbp", **scan.options)
    assert not result.image[:3].any() and result.image[3].any() and mentions(result.warnings, "no beam", "rows 0-2")


def test_a_fault_in_an_unsampled_slice_is_a_warning():
    scan = raw_scan()
    scan.frames[::7, 1, 10] = 65535
    result = reconstruct(scan.frames, slices=1, **scan.options)
    assert result.report()["corrections"] == {} and mentions(result.warnings, "--zingers")
    in_memory = reconstruct(scan.frames, method="fbp", **scan.options)
    on_disk = ctrecon.reconstruct_volume(scan.frames, "volume.npy", method="fbp", workers=1, **scan.options)
    assert (
        mentions(in_memory.warnings, "That is for slice 1 ", "--zingers")
        and in_memory.warnings == on_disk.record["warnings"]
    )


@pytest.mark.parametrize("wall", [0.03, 0.06, 0.1, 0.2])
def test_a_tubes_wall_is_not_taken_for_the_air_between_slits(wall):
    tube = ctrecon.Phantom("tube", np.array([[1, 0.8, 0.8, 0, 0, 0], [-0.7, 0.8 - wall, 0.8 - wall, 0, 0, 0]]))
    np.save("tube.npy", sinogram(phantom=tube))
    assert not ctrecon.read("tube.npy").intensity


@pytest.mark.parametrize("seed", range(12))
def test_a_steady_tilt_series_is_left_alone(seed):
    scanner = Scanner(random_body(np.random.default_rng(seed)), views=61, seed=seed)
    scanner.angles = np.linspace(-1, 1, 61) * (50 + 2.5 * seed)
    assert raw_scan(scanner=scanner).slice(method="fbp", center=scanner.center).report()["corrections"] == {}
