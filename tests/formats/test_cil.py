"""CIL's NeXus files give the beam that they state."""

import h5py
import numpy as np
import pytest

import ctrecon
from ctrecon.model.errors import InputError
from ctrecon.reading.coupling import find_coupling
from instruments import ATTENUATION, DETECTOR, PITCH, SOURCE, Lab

LAB = Lab()
VALUES = -np.log(LAB.frames() / np.median(LAB.frames()[:, :, 0])).astype("f4")


def write(values, labels, geometry="cone", side=1, origin="bottom-left"):
    """With ``side`` -1 the source stands at +y, so that the same frames belong to the opposite rotation."""
    with h5py.File("scan.nxs", "w") as file:
        entry = file.create_group("entry1/tomo_entry")
        entry["data/data"] = values
        entry["data/data"].attrs.update({f"dim{place}": label for place, label in enumerate(labels)})
        entry["data/data"].attrs.update(geometry=geometry, pixel_size_h=PITCH, pixel_size_v=PITCH, panel_origin=origin)
        entry["config/angles"] = -side * (-1 if "right" in origin else 1) * np.radians(LAB.angles)
        entry["config/angles"].attrs.update(angle_unit="radian", initial_angle=0.0)
        entry["config/source/position"] = 0, 3 - side * SOURCE, 0
        entry["config/rotation_axis/position"] = 0, 3, 0
        entry["config/detector/position"] = 0, 3 + side * (DETECTOR - SOURCE), 0
    return "scan.nxs"


@pytest.mark.parametrize(("side", "origin"), [(1, "bottom-left"), (-1, "bottom-left"), (1, "bottom-right")])
def test_a_cone_has_its_lengths_and_its_sense(side, origin):
    path = write(VALUES.swapaxes(0, 1), ["vertical", "angle", "horizontal"], side=side, origin=origin)
    geometry = ctrecon.read(path).geometry
    assert geometry.beam == "cone"
    lengths = {"source_distance": SOURCE, "detector_distance": DETECTOR, "bin_width": PITCH, "row_height": PITCH}
    assert geometry.lengths() == pytest.approx(lengths)
    np.testing.assert_allclose(geometry.angles_deg, LAB.angles, atol=1e-6)


def test_the_channels_of_a_fan_keep_their_values():
    row = VALUES[:, VALUES.shape[1] // 2]
    result = ctrecon.reconstruct(write([row, 0.5 * row], ["channel", "angle", "horizontal"]), method="fbp")
    assert result.report()["beam"] == "fan"
    np.testing.assert_allclose(result.image[1], 0.5 * result.image[0], atol=0.01 * ATTENUATION)


def test_no_prior_smooths_across_channels():
    row = VALUES[:, VALUES.shape[1] // 2]
    rows = row + np.random.default_rng(0).normal(0, 0.05 * row.max(), (6, *row.shape))
    as_rows = ctrecon.read(write(rows, ["vertical", "angle", "horizontal"], "parallel"))
    assert find_coupling(as_rows, True).value
    as_channels = ctrecon.read(write(rows, ["channel", "angle", "horizontal"], "parallel"))
    assert not find_coupling(as_channels, True).value


def test_a_parallel_beam_stays_one():
    geometry = ctrecon.read(write(VALUES, ["angle", "vertical", "horizontal"], "parallel")).geometry
    assert (geometry.beam, geometry.bin_width) == ("parallel", PITCH)


def test_axes_that_are_no_scan_are_named():
    with pytest.raises(InputError, match="has the axes channel, vertical, horizontal"):
        ctrecon.read(write(VALUES, ["channel", "vertical", "horizontal"]))
