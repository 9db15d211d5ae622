import numpy as np
import pytest

from ctrecon.estimates.grey import preview_window
from ctrecon.output.value_range import extremes_of, value_range


def range_of(volume):
    return value_range(map(extremes_of, volume))


def body(level=1.0):
    volume = np.random.default_rng(0).normal(0, 0.01 * level, (8, 200, 200))
    volume[:, 40:160, 40:160] += level
    return volume


@pytest.mark.parametrize("level", [1e-9, 1, 1e7])
def test_the_range_holds_a_volume_and_wastes_little(level):
    volume = body(level)
    low, high = range_of(volume)
    assert low <= volume.min() and volume.max() < high < low + 1.15 * np.ptp(volume)


def test_a_small_dense_part_in_one_slice_is_kept_and_a_lone_spike_is_not():
    volume = body()
    volume[5, 70:72, 70:72] = 9
    assert range_of(volume)[1] > 9
    volume[2, 100, 100] = 30
    assert 9 < range_of(volume)[1] < 15


@pytest.mark.parametrize("volume", [np.zeros((2, 4, 4)), np.full((1, 1, 1), -3.0), np.zeros((0, 4, 4))])
def test_a_flat_volume_has_a_range_too(volume):
    low, high = range_of(volume)
    assert low < high and ((low <= volume) & (volume <= high)).all()


def greys(image):
    black, white, gamma = preview_window(image)
    return np.clip((image - black) / (white - black), 0, 1) ** gamma


@pytest.mark.parametrize("side", [10, 20, 60])
@pytest.mark.parametrize("dense", [1, 3, 15])
def test_a_preview_shows_the_body_and_burns_out_no_dense_part(side, dense):
    image = body()[0]
    image[90 : 90 + side, 90 : 90 + side] *= dense
    shown = greys(image)
    assert np.median(shown[90 : 90 + side, 90 : 90 + side]) < 0.97
    assert np.median(shown[50:80, 50:80]) > 0.2 and np.median(shown[:30]) < 0.15
