from pathlib import Path

import numpy as np
import pytest
import zarr
from skimage.measure import block_reduce

import ctrecon
from ctrecon.output.pyramid import coarser_levels
from samples import stack

pytestmark = pytest.mark.slow

OPTIONS = {"method": "fbp", "workers": 1}


@pytest.fixture
def small_top(monkeypatch):
    monkeypatch.setattr("ctrecon.output.pyramid.LARGEST_TOP", 31)


def datasets(name="v.zarr"):
    (multiscale,) = zarr.open_group(name, mode="r").attrs["multiscales"]
    return {dataset["path"]: dataset["coordinateTransformations"] for dataset in multiscale["datasets"]}


def test_each_level_holds_block_means_where_its_transformations_say(small_top):
    ctrecon.reconstruct_volume(stack(8), ["v.zarr", "v.npy"], bin_width=0.5, **OPTIONS)
    group = zarr.open_group("v.zarr", mode="r")
    assert list(datasets()) == ["0", "1", "2"]
    for name, factor in ("1", 2), ("2", 4):
        np.testing.assert_allclose(group[name][:], block_reduce(np.load("v.npy"), factor, np.mean), atol=1e-5)
        middle = float(np.mean(0.5 * np.arange(factor)))
        assert datasets()[name] == [
            {"type": "scale", "scale": [0.5 * factor] * 3},
            {"type": "translation", "translation": [middle] * 3},
        ]


@pytest.mark.parametrize(
    ("shape", "pitch", "coarsest"),
    [((5, 75, 75), 1, (2, 19, 19)), ((1, 64, 64), 1, (1, 16, 16)), ((40, 128, 128), 4, (20, 16, 16))],
)
def test_odd_sizes_lose_nothing_and_thick_slices_are_merged_late(shape, pitch, coarsest, small_top):
    assert coarser_levels(shape, (pitch, 1, 1))[-1].shape == coarsest


def test_a_rerun_replaces_its_own_levels_and_keeps_the_users_array_of_the_same_name(small_top):
    ctrecon.reconstruct_volume(stack(5), "v.zarr", size=20, **OPTIONS)
    zarr.open_group("v.zarr").create_array("1", data=np.arange(3))
    ctrecon.reconstruct_volume(stack(5), "v.zarr", size=75, **OPTIONS)
    group = zarr.open_group("v.zarr", mode="r")
    assert [group[name].shape for name in datasets()] == [(5, 75, 75), (3, 38, 38), (2, 19, 19)]
    assert np.isfinite(group["2"][:]).all() and group["1"][:].tolist() == [0, 1, 2]
    Path("v.zarr/2/notes.txt").touch()
    with pytest.raises(ctrecon.InputError, match="notes"):
        ctrecon.reconstruct_volume(stack(5), "v.zarr", size=20, **OPTIONS)
    Path("v.zarr/2/notes.txt").unlink()
    ctrecon.reconstruct_volume(stack(5), "v.zarr", size=20, **OPTIONS)
    assert sorted(zarr.open_group("v.zarr", mode="r").array_keys()) == ["0", "1"]


@pytest.mark.parametrize("shape", [(513,) * 3, (2000,) * 3, (100, 2049, 2049), (3000, 300, 300)])
def test_the_coarsest_level_has_256_to_512_voxels_a_side(shape):
    assert 256 <= max(coarser_levels(shape, (1, 1, 1))[-1].shape) <= 512


def test_a_volume_that_a_viewer_shows_whole_has_no_coarser_level():
    assert coarser_levels((512, 512, 512), (1, 1, 1)) == []


def test_the_levels_of_a_series_of_integers_keep_each_time_step_and_the_type(small_top):
    scan = np.concatenate([stack(4), 2 * stack(4)])
    ctrecon.reconstruct_volume(scan, "v.zarr", time_steps=2, bits=16, **OPTIONS)
    group = zarr.open_group("v.zarr", mode="r")
    assert group["1"].dtype == np.uint16 and datasets()["1"][0]["scale"] == [1, 2, 2, 2]
    np.testing.assert_allclose(group["1"][:], block_reduce(group["0"][:], (1, 2, 2, 2), np.mean), atol=0.51)
