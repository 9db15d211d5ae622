import json
from pathlib import Path

import numpy as np
import pytest
from skimage.data import shepp_logan_phantom

import ctrecon
from common import error
from ctrecon.simulate.phantoms import phantom_names
from samples import LOPSIDED, mentions, parallel


def test_shepp_logan_is_the_well_known_picture():
    assert error(ctrecon.load_phantom().image(400), shepp_logan_phantom()) < 0.2
    assert error(ctrecon.load_phantom().image(400)[::-1], shepp_logan_phantom()) > 0.3


def test_a_disc_has_its_chords():
    disc = ctrecon.Phantom("disc", np.array([[3, 0.5, 0.5, 0, 0, 17]]))
    chords = 2 * np.sqrt(np.maximum(10**2 - (np.arange(40) - 19.5) ** 2, 0))
    np.testing.assert_allclose(disc.sinogram(parallel(3, 40)), np.tile(3 * chords, (3, 1)), atol=1e-9)


@pytest.mark.parametrize("name", phantom_names())
def test_every_view_holds_the_phantoms_mass(name):
    phantom = ctrecon.load_phantom(name)
    np.testing.assert_allclose(phantom.sinogram(parallel(7, 512)).sum(axis=1), phantom.image(512).sum(), rtol=0.01)


@pytest.mark.parametrize("kind", ["gaussian", "uniform"])
def test_noise_has_its_level_and_follows_its_seed(kind):
    clean = LOPSIDED.sinogram(parallel())
    first, again, other = (ctrecon.add_noise(clean, 0.03, kind, seed) for seed in (1, 1, 2))
    assert error(first, clean) == pytest.approx(0.03)
    assert (first == again).all() and (first != other).any()


def test_photon_noise_has_poissons_variance():
    noisy = ctrecon.add_photon_noise(np.full((300, 300), 2.0), 1e4)
    assert noisy.std() == pytest.approx((1e4 * np.exp(-2)) ** -0.5, rel=0.02)


def test_projection_onto_the_range_is_orthogonal():
    geometry = parallel(20, 24)
    matrix, exact = ctrecon.system_matrix(geometry, 12).toarray().astype(float), LOPSIDED.sinogram(geometry)
    assert (
        error(
            ctrecon.project_onto_range(matrix, exact),
            (matrix @ np.linalg.lstsq(matrix, exact.ravel())[0]).reshape(exact.shape),
        )
        < 1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--bins 101 --center 45 --arc 360",
        "--source-distance 200 --detector-distance 300",
        "--photons 1e5",
        "--consistent",
    ],
)
def test_the_sidecar_spares_every_option(cli, options):
    cli(f"sinogram --size 64 --views 90 {options} -o s.npy")
    cli("phantom --size 64 -o truth.npy")
    report = cli.json("reconstruct s.npy -o image.npy --method tv")
    assert error(np.load("image.npy"), np.load("truth.npy")) < 0.2
    assert report["warnings"] == []


def test_a_sidecar_that_no_longer_matches_is_noticed(cli):
    cli("sinogram --size 32 --views 20 -o s.npy")
    np.save("s.npy", 2 * np.load("s.npy"))
    assert mentions(cli.json("info s.npy")["warnings"], "no longer matches")


def test_a_sidecar_from_a_later_release_is_refused(cli):
    cli("sinogram --size 32 --views 20 -o s.npy")
    Path("s.npy.json").write_text(json.dumps(json.loads(Path("s.npy.json").read_text()) | {"version": 99}))
    assert "upgrade" in cli.refuses("reconstruct s.npy")


@pytest.mark.slow
def test_own_ellipses_and_own_images(cli):
    Path("own.csv").write_text("value;semi_axis_x;semi_axis_y;x;y;angle_deg\n2;0,5;0,25;0,2;0;0\n", encoding="utf-16")
    cli("phantom own.csv --size 80 -o own.npy")
    assert np.load("own.npy").sum() == pytest.approx(2 * np.pi * 20 * 10, rel=0.01)
    cli("sinogram own.csv --size 80 -o exact.npy")
    cli("sinogram own.npy -o projected.tif")
    assert error(ctrecon.read("projected.tif").sinogram, np.load("exact.npy")) < 0.03
    assert cli.json("compare projected.tif --p 1.2 --method sesop")["best"]["error"] < 0.1
