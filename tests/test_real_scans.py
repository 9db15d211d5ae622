import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import loadmat
from scipy.ndimage import center_of_mass
from skimage.transform import resize

import ctrecon
from common import error
from ctrecon import read, reconstruct
from ctrecon.formats.opening import open_recording
from real_cones import BONES, errors_on_unused_frames, read_cylinder
from ring_measures import ring_strength, sharpness, with_sorting_filter
from samples import mentions

pytestmark = pytest.mark.slow

WALNUT = {"source_distance": 110, "detector_distance": 300, "bin_width": 0.35}


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def pin(data):
    folder = data / "pin-tiffs"
    fields = {"flat": folder / "flat_00001.tiff", "dark": folder / "dark_00001.tiff"}
    return read(folder / "tiffs", angles=np.loadtxt(folder / "angles.txt")[10:101], slices="85:95", **fields)


@pytest.mark.parametrize(
    ("scan", "center", "misfit"),
    [
        (lambda data: read(data / "tooth/tooth.h5", slices=0), 295.9, 0.015),
        (lambda data: read(data / "neutron-rods/sinogram_360_neutron_image.tif"), 244.85, 0.06),
        (lambda data: read(data / "dendrites/RealDataDend.mat"), 628.75, 0.04),
        (lambda data: read(data / "walnut/walnut_sinogram.png", **WALNUT), 162.73, 0.03),
        (pin, 85.85, 0.06),
    ],
    ids=["tooth", "neutron", "dendrites", "walnut", "pin"],
)
def test_the_centre_is_found_and_the_iteration_settles(data, scan, center, misfit):
    result = reconstruct(scan(data))
    assert result.center == pytest.approx(center, abs=1)
    assert result.stop in ("discrepancy", "stagnation") and result.residual < misfit


@pytest.mark.parametrize(("method", "limit"), [("sesop", 0.030), ("tv", 0.021)])
def test_the_tooth_from_every_sixth_view_predicts_the_rest(data, method, limit):
    scan, unused = read(data / "tooth/tooth.h5", slices=0, center=295.9), np.arange(181) % 6 > 0
    predicted = ctrecon.projector(scan.geometry, 640) @ reconstruct(scan, method=method, views="::6").image.ravel()
    assert error(predicted.reshape(181, 640)[unused], scan.sinogram[unused]) <= limit


def test_the_neutron_scan_shows_its_arc_and_its_dead_columns(data, cli):
    report = cli.json("info", data / "neutron-rods/sinogram_360_neutron_image.tif")
    assert report["last_angle"] == 360 and report["data"] == "intensity"
    assert mentions(report["warnings"], "314, 346")


def test_the_pins_long_angle_list_is_refused(data, cli):
    assert "111" in cli.refuses("info", data / "pin-tiffs/tiffs", "--angles", data / "pin-tiffs/angles.txt")


def test_nexus_with_broken_links(data):
    scan = read(data / "diad-nexus/k11-18014.nxs")
    assert scan.shape == (3001, 22, 26) and scan.flat is not None and scan.dark is not None


def test_the_walnut_matches_its_reference(data):
    image = reconstruct(data / "walnut/walnut_sinogram.png", method="tv", **WALNUT).image
    reference = resize(np.asarray(Image.open(data / "walnut/walnut.png").convert("F"))[::-1], image.shape)
    assert correlation(image, reference) > max(
        0.9, correlation(image[::-1], reference), correlation(image[:, ::-1], reference)
    )


def test_matlabs_radon_lands_on_its_image(data):
    truth = np.asarray(Image.open(data / "matlab-radon/phantom.png").convert("L")) / 255
    image = reconstruct(data / "matlab-radon/phantom-sinogram.mat", convention="matlab", endpoint=True, size=400).image
    np.testing.assert_allclose(center_of_mass(image), center_of_mass(truth), atol=0.1)
    assert image.sum() == pytest.approx(truth.sum(), rel=0.01) and correlation(image, truth) > 0.98


def test_a_helsinki_disc_from_sixty_degrees(data):
    scan = read(data / "helsinki/htc2022_tc_full.mat", views="80:201")
    image = reconstruct(scan, preset="single-material", segment=True).image[24:-24, 24:-24]
    assert correlation(image, loadmat(data / "helsinki/htc2022_tc_full_recon_fbp_seg.mat")["reconFullFbpSeg"]) > 0.94


def test_tv_keeps_the_abdomens_texture(data):
    from cases import simulate

    case = simulate("abdomen", 180, 0.01)
    image = reconstruct(case.sinogram, method="tv").image
    variation = [np.hypot(*np.gradient(picture)).sum() for picture in (image, case.truth)]
    assert error(image, case.truth) < 0.055 and variation[0] > 0.7 * variation[1]


@pytest.mark.parametrize("name", ["neutron-rods/sinogram_360_neutron_image.tif", "tooth/tooth.h5"])
def test_rings_fade_more_than_by_sorting_and_edges_stay_sharp(data, name):
    scan = read(data / name, slices=0)
    plain = reconstruct(scan, corrections=False)
    image = reconstruct(scan).image
    assert ring_strength(image) < ring_strength(with_sorting_filter(scan, plain))
    assert sharpness(image) > 0.98 * sharpness(plain.image)


def test_the_cylinder_needs_only_its_distances(data):
    result = reconstruct(read_cylinder(data, binning=2), method="fbp", slices=88)
    report = result.report()
    assert report["center"] == pytest.approx(176.6, abs=0.5) and abs(report["tilt"]) == pytest.approx(0.9, abs=0.2)
    assert "axis" in report["corrections"] and mentions(result.assumed, "--arc -360")


def test_tv_predicts_the_cylinders_unused_frames_better_than_fdk(data):
    of_fdk, of_tv = errors_on_unused_frames(
        read_cylinder(data, binning=7), [{"method": name} for name in ["fbp", "tv"]]
    )
    assert of_tv < 0.9 * of_fdk


def test_the_bones_short_scan_shows_its_centre(data):
    result = reconstruct(data / "cone-bones", method="tv", slices=75, **BONES)
    assert result.center == pytest.approx(75.1, abs=0.5) and result.residual < 0.08


def test_the_needle_is_round_and_sharp_with_no_options(data):
    result = reconstruct(data / "electron-needle", slices=95)
    inside = result.image > result.image.max() / 2
    radii = np.hypot(*(np.indices(inside.shape).T - center_of_mass(inside)).T)
    radius = (inside.sum() / np.pi) ** 0.5
    assert inside[radii < 0.85 * radius].all() and not inside[radii > 1.15 * radius].any()
    assert (result.pixel_size, result.unit, result.warnings) == (3.36, "nm", []) and result.residual < 0.03


def test_the_zeiss_file(data):
    scan = read(data / "scanner-files/zeiss")
    frames = scan.frames.read()
    assert frames.sum() == 39490161 and frames[0, 0, :3].tolist() == [10, 11, 16]
    assert scan.geometry.rays_are_parallel and scan.geometry.bin_width == pytest.approx(0.155789e-3, abs=1e-9)
    assert scan.geometry.angles_deg[0] == pytest.approx(-45.018)


@pytest.mark.parametrize(
    ("name", "pattern", "numbers", "shape", "voxel", "last_angle"),
    [
        ("nikon/settings.xtekct", "SNO20160707_R02_01_Cu025_{:04d}", range(1, 3143), (2000, 2000), 0.01360917, 365.733),
        ("skyscan/1172.log", "Control01{:04d}", range(3978), (2672, 4000), 0.00165905, 198.85),
        ("skyscan/2214.log", "104016~00{:08d}", range(1104), (972, 1536), 0.013001449, 220.6),
    ],
)
def test_real_settings_give_their_scanners_voxels(data, name, pattern, numbers, shape, voxel, last_angle):
    shutil.copy(data / "scanner-files" / name, ".")
    tifffile.imwrite("frame.tif", np.zeros(shape, np.uint16), compression="zlib")
    for number in numbers:
        Path(f"{pattern.format(number)}.tif").symlink_to("frame.tif")
    recording = open_recording(Path.cwd())
    assert recording.stored.shape == (len(numbers), *shape)
    assert recording.bin_width * recording.source_distance / recording.detector_distance == pytest.approx(voxel)
    assert recording.angles[-1] == pytest.approx(last_angle, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("binning", [3, 4])
def test_the_cylinders_rings_are_found_at_any_binning(data, binning):
    result = ctrecon.reconstruct(read_cylinder(data, binning=binning), method="fbp", slices=40)
    assert "rings" in result.report()["corrections"]
