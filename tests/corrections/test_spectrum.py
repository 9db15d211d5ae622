"""Beam hardening, scatter and metal: corrected where they are, and nothing else flattened."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import ctrecon
from common import error
from cones import BINS, SOLIDS, TYPED, cone
from ctrecon.simulate.solids import Solid
from samples import mentions

pytestmark = pytest.mark.slow

SIZE = 128
SHARES = 0.2, 0.3, 0.3, 0.2  # of the energies
OVAL = [1, 0.75, 0.5, 0.05, 0, 20]
ROUND = [1, 0.7, 0.7, 0, 0, 0]
HOLES = [-1, 0.12, 0.12, 0.4, 0.1, 0], [-1, 0.15, 0.1, -0.2, -0.35, 0], [-1, 0.1, 0.1, -0.2, 0.4, 0]
PARALLEL = ctrecon.ParallelBeam(ctrecon.even_angles(180), SIZE)
FAN = ctrecon.FanBeam(ctrecon.even_angles(240, 360), SIZE, 300, 300)


def hardened(straight):
    """By four energies, which the model does not have."""
    energies = zip(SHARES, (2.4, 1.3, 0.8, 0.5), strict=True)
    return -np.log(sum(share * np.exp(-each * straight) for share, each in energies))


def noisy(values):
    return -np.log(np.random.default_rng(0).poisson(3e4 * np.exp(-values)) / 3e4)


def phantom(*ellipses):
    return ctrecon.Phantom("part", np.array(ellipses, float))


def straight(part, geometry=PARALLEL):
    values = part.sinogram(geometry)
    return 2.2 * values / values.max()


def core_over_rim(image, truth):
    """Of the ratio to the truth."""
    depths = ndimage.distance_transform_edt(ndimage.binary_fill_holes(truth > 0))
    rim, core = (depths > 3) & (depths < 7), depths > 0.7 * depths.max()
    return image[core].sum() / truth[core].sum() / (image[rim].sum() / truth[rim].sum())


def by_fbp(values, geometry=PARALLEL, **options):
    return ctrecon.reconstruct(noisy(values), geometry, method="fbp", **options)


@pytest.mark.parametrize("geometry", [PARALLEL, FAN], ids=["parallel", "fan"])
@pytest.mark.parametrize("outline", [[OVAL], [ROUND, *HOLES]], ids=["oval", "round with holes"])
def test_a_uniform_part_comes_out_flat(outline, geometry):
    part = phantom(*outline)
    values = hardened(straight(part, geometry))
    result = by_fbp(values, geometry)
    assert core_over_rim(by_fbp(values, geometry, hardening=False, scatter=False).image, part.image(SIZE)) < 0.88
    assert core_over_rim(result.image, part.image(SIZE)) == pytest.approx(1, abs=0.02)
    figures = result.report()["corrections"]["hardening"]
    assert figures["cupping_before"] > 0.12 and abs(figures["cupping_after"]) < 0.02
    assert result.warnings == []


@pytest.mark.parametrize("name", ["bone", "NT"])
def test_a_textured_object_is_flattened_only_if_it_is_hardened(data, name):
    image = tifffile.imread(data / f"volumes/{name}_128x128x128.tif")[64].astype(float)
    image *= np.hypot(*(np.indices(image.shape) - 63.5)) < 58
    values = (ctrecon.projector(PARALLEL, SIZE) @ image.ravel()).reshape(180, SIZE)
    values *= 2.2 / values.max()
    assert core_over_rim(by_fbp(hardened(values)).image, image) == pytest.approx(1, abs=0.03)
    assert by_fbp(values).report()["corrections"] == {}


def with_a_denser_rim(outline, steps):
    _, a, b, *place = outline
    return phantom(outline, *([-0.2 / steps, share * a, share * b, *place] for share in np.linspace(0.85, 0.4, steps)))


@pytest.mark.parametrize("steps", [1, 4])
def test_a_rim_that_is_denser_stays(steps):
    result = by_fbp(straight(with_a_denser_rim(OVAL, steps)))
    assert (result.report()["corrections"], result.warnings) == ({}, [])


@pytest.mark.parametrize("geometry", [PARALLEL, FAN], ids=["parallel", "fan"])
def test_a_round_part_cannot_show_hardening_and_is_flattened_on_request(geometry):
    part = phantom(ROUND)
    values = hardened(straight(part, geometry))
    result = by_fbp(values, geometry)
    [warning] = result.warnings
    assert result.report()["corrections"] == {} and "hardening=True" in warning
    assert core_over_rim(by_fbp(values, geometry, hardening=True).image, part.image(SIZE)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("steps", [1, 4, 20])
def test_a_round_objects_denser_rim_stays_with_a_warning_until_the_correction_is_asked_for(steps):
    values = straight(with_a_denser_rim(ROUND, steps))
    result = by_fbp(values)
    assert result.report()["corrections"] == {}
    assert mentions(result.warnings, "cannot tell beam hardening from a denser rim")
    assert by_fbp(values, hardening=True).report()["corrections"].keys() & {"hardening", "scatter"}


def test_a_metal_gets_terms_of_its_own():
    body = 0.03 * phantom(OVAL).sinogram(PARALLEL)
    pins = phantom([1, 0.06, 0.06, 0.3, 0.1, 0], [1, 0.05, 0.05, -0.3, -0.1, 0])
    metal = 0.3 * pins.sinogram(PARALLEL)
    energies = zip(SHARES, (1.4, 1.1, 0.9, 0.7), (4, 1.6, 0.8, 0.4), strict=True)
    values = -np.log(sum(share * np.exp(-one * body - other * metal) for share, one, other in energies))
    is_body = ndimage.binary_erosion((phantom(OVAL).image(SIZE) > 0) & (pins.image(SIZE) == 0), iterations=4)

    def unevenness(**options):
        image = ndimage.gaussian_filter(by_fbp(values, **options).image, 1)[is_body]
        return image.std() / image.mean()

    assert by_fbp(values).report()["corrections"]["hardening"]["dense_square"] > 0
    assert unevenness() < 0.5 * unevenness(hardening=False, scatter=False)


def test_scatter_in_a_cone_is_subtracted_also_in_a_stream_of_views(cli, monkeypatch):
    clean = 0.07 * Solid(np.array([[1, 0.75, 0.6, 0.6, 0.03, 0, 0, 20.0]])).scan(cone(60))
    glow = ndimage.gaussian_filter(clean * np.exp(-clean), (0, 7, 7), mode="constant")
    np.save("clean.npy", noisy(clean))
    np.save("scan.npy", noisy(-np.log(np.exp(-clean) + 0.4 * glow)))
    typed = f"--cone {TYPED} --method fbp --layout views,slices,bins --no-calibrate"
    assert cli.json(f"reconstruct clean.npy {typed} -o right.npy")["corrections"] == {}
    assert "scatter" in cli.json(f"reconstruct scan.npy {typed} -o corrected.npy")["corrections"]
    cli(f"reconstruct scan.npy {typed} --no-scatter --no-hardening -o left.npy")
    right = np.load("right.npy")
    assert error(np.load("corrected.npy"), right) < 0.35 * error(np.load("left.npy"), right)
    monkeypatch.setattr("ctrecon.reading.readings.MANY_RAYS", 0)
    cli(f"reconstruct scan.npy {typed} -o streamed.npy")
    assert error(np.load("streamed.npy"), np.load("corrected.npy")) < 0.03


def test_a_cone_is_flattened(cli):
    np.save("scan.npy", noisy(hardened(0.1 * SOLIDS["short"].scan(cone(60)))))
    report = cli.json(f"info scan.npy --cone {TYPED} --layout views,slices,bins --no-calibrate")
    assert report["corrections"]["hardening"]["spread"] == pytest.approx(0.6, abs=0.1)
    assert report["bins"] == BINS


def test_settings_keep_the_spectrum_and_also_that_there_was_none(cli):
    np.save("a.npy", noisy(hardened(straight(phantom(OVAL)))))
    np.save("b.npy", noisy(straight(phantom(OVAL))))
    first = cli.json("reconstruct a.npy --method fbp -o a.tif --save-settings a.toml")["corrections"]["hardening"]
    cli("reconstruct a.npy --settings a.toml -o again.tif")
    np.testing.assert_array_equal(tifffile.imread("again.tif"), tifffile.imread("a.tif"))
    other = cli.json("reconstruct b.npy --settings a.tif -o b.tif")["corrections"]["hardening"]
    assert other["spread"] == first["spread"]
    assert cli.json("reconstruct b.npy --settings a.toml --no-hardening -o b.tif")["corrections"] == {}
    cli("reconstruct b.npy --method fbp -o b.tif --save-settings b.toml")
    assert cli.json("reconstruct a.npy --settings b.toml -o again.tif")["corrections"] == {}
    Path("bad.toml").write_text("[tuned]\nspectrum = [1e9]")
    assert "spectrum" in cli.refuses("reconstruct a.npy --settings bad.toml")


@pytest.mark.parametrize("disc", ["ta", "tb", "tc", "td"])
def test_the_helsinki_discs_with_holes_come_out_flat_with_no_option(data, disc):
    result = ctrecon.reconstruct(data / f"helsinki/htc2022_{disc}_full.mat", method="fbp")
    solid = ndimage.gaussian_filter(result.image, 2) > 0.5 * np.quantile(result.image, 0.7)
    depths = ndimage.distance_transform_edt(ndimage.binary_fill_holes(solid))
    inside = ndimage.binary_erosion(solid, iterations=5)
    rim, core = (np.median(result.image[inside & part]) for part in (depths < 20, depths > 150))
    assert core / rim == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("radius", [0.12, 0.6])
@pytest.mark.parametrize("place", [0, 0.08])
@pytest.mark.parametrize("geometry", [ctrecon.ParallelBeam(ctrecon.even_angles(80), 48), FAN], ids=["parallel", "fan"])
def test_rounding_and_aliasing_in_an_exact_disc_are_no_hardening(geometry, place, radius):
    values = 4 * straight(phantom([1, radius, radius, place, 0, 0]), geometry)
    assert "hardening" not in ctrecon.reconstruct(values, geometry, method="fbp").report()["corrections"]
