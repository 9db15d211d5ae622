import numpy as np
import pytest

import ctrecon
from common import error
from cones import cone, frames, truth
from samples import LOPSIDED, fan, parallel, sinogram, stack, write_exchange

pytestmark = pytest.mark.slow


def halved(values, axes):
    for axis in axes:
        moved = np.moveaxis(values, axis, 0)
        values = np.moveaxis((moved[:-1:2] + moved[1::2]) / 2, 0, axis)
    return values


@pytest.mark.parametrize("geometry", [parallel(center=41.2), fan(center=38.3), parallel(bins=81)])
def test_a_binned_slice_keeps_its_place_and_its_values(geometry):
    result = ctrecon.reconstruct(sinogram(geometry, radius=40), geometry, method="tv", binning=2)
    assert error(result.image, LOPSIDED.image(40)) < 0.08
    assert result.center == pytest.approx(geometry.center) and result.pixel_size == pytest.approx(2)


def test_a_binned_cone_keeps_its_place_and_its_values():
    geometry = cone(center=24.4, center_row=20.0)
    result = ctrecon.reconstruct(frames(geometry), geometry, method="tv", binning=2)
    assert error(result.image, halved(truth(geometry), (0, 1, 2))) < 0.09
    assert (result.report()["center_row"], result.report()["binning"]) == (20, 2)


@pytest.mark.parametrize("chunks", [None, (1, 7, 72), (40, 1, 72)])
def test_counts_and_fields_are_binned_before_the_logarithm(chunks):
    values = stack(7)
    write_exchange("scan.h5", values, chunks=chunks)
    expected = -np.log(halved(np.exp(-0.02 * values), (1, 2)))
    np.testing.assert_allclose(ctrecon.read("scan.h5", binning=2).sinogram, expected, atol=1e-5)
    np.testing.assert_allclose(ctrecon.read("scan.h5", binning=2, slices=1).sinogram, expected[:, 1], atol=1e-5)


def test_a_bad_ray_is_left_out_of_its_mean():
    values = sinogram()
    values[5, 40] = np.nan
    np.save("scan.npy", values)
    assert ctrecon.read("scan.npy", binning=2).sinogram[5, 20] == pytest.approx(values[5, 41])


def test_a_volume_states_its_binned_voxels(cli):
    np.save("scan.npy", stack())
    report = cli.json("reconstruct scan.npy --binning 3 --bin-width 0.5 --workers 1 -o v.npy")
    assert (report["shape"], report["voxel_size"]) == ([2, 24, 24], [1.5, 1.5, 1.5])


@pytest.mark.parametrize("factor", ["0", "-2", "1.5", "100"])
def test_an_impossible_factor_is_refused(cli, factor):
    np.save("scan.npy", sinogram())
    assert "--binning" in cli.refuses(f"reconstruct scan.npy --binning {factor}")
