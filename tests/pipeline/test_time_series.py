from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr

import ctrecon
from common import error
from ctrecon.methods.prior_method import PriorMethod
from ctrecon.pipeline.volume.workspace import Workspace
from samples import LOPSIDED, fan, mentions, parallel, sinogram

pytestmark = pytest.mark.slow

STEPS = [
    ctrecon.Phantom("moving", np.vstack([LOPSIDED.ellipses, [1, 0.1, 0.1, x, 0.25, 0]])) for x in (-0.3, -0.1, 0.1)
]
TRUTH = np.stack([phantom.image(80) for phantom in STEPS])


def series(geometry, turn, rows=1, phantoms=STEPS):
    """The stage turns on by ``turn`` degrees from each step to the next."""
    runs = [
        sinogram(geometry.changed(angles_deg=geometry.angles_deg + step * turn), phantom=phantom, radius=40, seed=step)
        for step, phantom in enumerate(phantoms)
    ]
    return np.concatenate(runs) if rows == 1 else np.stack([np.concatenate(runs)] * rows, axis=1)


def errors(images):
    return [error(image, truth) for image, truth in zip(images, TRUTH, strict=True)]


@pytest.mark.parametrize(
    ("geometry", "turn", "options"),
    [
        (parallel(center=42), 180, {"arc": 540}),
        (parallel(center=42), 180, {}),
        (parallel(center=42), 0, {}),
        (parallel(center=42), 0, {"angles": np.tile(ctrecon.even_angles(60), 3)}),
        (parallel(120, arc=360, center=42), 360, {}),
        (fan(arc=-360, center=42), -360, {"source_distance": 160, "detector_distance": 320, "bin_width": 2}),
    ],
)
def test_each_step_shows_its_own_moment_under_one_centre(geometry, turn, options):
    result = ctrecon.reconstruct(series(geometry, turn), time_steps=3, method="tv", **options)
    assert max(errors(result.image)) < 0.06 and result.warnings == []
    assert result.center == pytest.approx(42, abs=0.15)


def test_an_empty_first_step_does_not_set_the_calibration():
    scan = series(parallel(center=42), 180)
    scan[:60] = np.random.default_rng(0).normal(0, 0.1, (60, 80))
    result = ctrecon.reconstruct(scan, time_steps=3, arc=540, method="fbp")
    assert result.center == pytest.approx(42, abs=0.15) and max(errors(result.image)[1:]) < 0.15


def test_a_fault_of_one_step_is_corrected_there(cli):
    scan = series(parallel(), 180, rows=2)
    scan[120:] += np.random.default_rng(0).normal(0, 3, (60, 1, 1))
    np.save("scan.npy", scan)
    report = cli.json("reconstruct scan.npy --time-steps 3 --arc 540 --method fbp --workers 1 -o v.npy")
    assert ["flicker" in step["corrections"] for step in report["time_steps"]] == [False, False, True]
    assert max(errors(np.load("v.npy")[:, 0])) < 0.15


def test_left_over_views_and_a_short_arc_are_named():
    result = ctrecon.reconstruct(series(parallel(), 180)[:-2], time_steps=4, arc=534, method="fbp")
    assert mentions(result.warnings, "last 2 are left out") and mentions(result.warnings, "less than half a turn")


def test_every_format_has_time_first_and_one_grey_scale(cli):
    scan = series(parallel(), 180, rows=2)
    scan[60:120] /= 2
    np.save("scan.npy", scan)
    names = "v.npy", "v.tif", "v.zarr", "v.h5", "v.nii", "v.mhd"
    cli(
        "reconstruct scan.npy --time-steps 3 --arc 540 --method fbp --workers 1 --bits 8 --flip z",
        *(f"-o{name}" for name in names),
    )
    volumes = np.load("v.npy")
    assert volumes.shape == (3, 2, 80, 80) and np.ptp(volumes[1]) / np.ptp(volumes[0]) == pytest.approx(0.5, abs=0.03)
    group = zarr.open_group("v.zarr", mode="r")
    assert [axis["type"] for axis in group.attrs["multiscales"][0]["axes"]] == ["time", "space", "space", "space"]
    with tifffile.TiffFile("v.tif") as tiff, h5py.File("v.h5") as hdf5:
        assert (tiff.imagej_metadata["frames"], tiff.imagej_metadata["slices"]) == (3, 2)
        others = [tiff.asarray(), group["0"][:], hdf5["volume"][:], nibabel.load("v.nii").dataobj.get_unscaled().T]
    for other in *others, sitk.GetArrayFromImage(sitk.ReadImage("v.mhd")):
        np.testing.assert_array_equal(other, volumes)


def test_from_few_views_the_step_before_is_a_start_that_saves_steps(monkeypatch):
    def solved():
        steps = []
        result = ctrecon.reconstruct(
            series(parallel(24), 180), time_steps=3, arc=540, method="tv", on_step=steps.append
        )
        return len(steps), max(errors(result.image))

    steps, worst = solved()
    monkeypatch.setattr(PriorMethod, "gains_from_a_start", False)
    steps_without, worst_without = solved()
    assert steps < steps_without and worst < 1.1 * worst_without


def test_an_interrupted_series_is_resumed_where_it_was(cli, monkeypatch):
    np.save("scan.npy", series(parallel(30), 180, rows=2))
    command = "reconstruct scan.npy --time-steps 3 --arc 540 --method tv --no-couple --workers 1"
    cli(f"{command} -o whole.npy")
    keep = Workspace.keep

    def interrupt(workspace, index, *more):
        if (workspace.folder.name, index) == ("1", 1):
            raise KeyboardInterrupt
        keep(workspace, index, *more)

    with monkeypatch.context() as patch:
        patch.setattr(Workspace, "keep", interrupt)
        assert cli.run(f"{command} -o v.npy").status == 130
    assert "--resume" in cli.refuses(f"{command} -o v.npy")
    assert "--time-steps differs" in cli.refuses(f"{command.replace('steps 3', 'steps 2')} -o v.npy --resume")
    assert cli.json(f"{command} -o v.npy --resume")["solved"] == 3
    np.testing.assert_array_equal(np.load("v.npy"), np.load("whole.npy"))
    assert not Path("v.npy.partial").exists() and not cli.json(f"{command} -o v.npy --resume")["written"]
    changed = np.load("scan.npy")
    changed[-1, 0, 40] += 0.01
    np.save("scan.npy", changed)
    assert "the input differs" in cli.refuses(f"{command} -o v.npy --resume")
