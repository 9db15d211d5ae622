"""What HDF5 files say beside their frames, and the ways in which HDF5 hides missing data."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import ctrecon
from ctrecon import read
from samples import counts, mentions, parallel, stack, write_exchange

STACK = stack(4)
ANGLES = parallel(40).angles_deg
GAIN = 1 + 0.3 * np.random.default_rng(0).random((4, 72))
FLAT = 30000 * GAIN
DARK = 100 * GAIN
FRAMES = counts(STACK) * GAIN


def assert_is_the_scan(scan):
    np.testing.assert_allclose(scan.sinogram, 0.02 * STACK, atol=1e-5)


def put(group, name, value, **attributes):
    group[name] = value
    group[name].attrs.update(attributes)


def nxtomo(file, name="entry", flip=(), **attributes):
    entry = file.create_group(name)
    entry.attrs.update(attributes)
    entry["instrument/detector/data"] = np.flip([FLAT, DARK, *FRAMES], flip)
    entry["instrument/detector/image_key"] = [1, 2, *[0] * 40]
    entry["data/data"] = h5py.SoftLink(f"/{name}/instrument/detector/data")
    put(entry, "sample/rotation_angle", [0, 0, *ANGLES], units="degree")
    return entry


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flip", "axes", "entry"),
    [
        ((2,), [1], {}),
        ((1,), [0], {}),
        ((1, 2), [0, 1], {}),
        ((1, 2), [2], {"version": 2.1, "NeXus_Coordinate_System": "McStas"}),
        ((2,), [2], {"version": 1.4}),
        ((1,), [1], {"version": 1.4}),
        ((), [], {}),
    ],
)
def test_nxtomo_rotations_of_the_detector(flip, axes, entry):
    with h5py.File("scan.nx", "w") as file:
        detector = nxtomo(file, flip=flip, **entry)["instrument/detector"]
        for axis in range(3):
            turn = {"transformation_type": "rotation", "vector": np.eye(3)[axis], "units": "deg"}
            put(detector, f"transformations/r{axis}", 180 if axis in axes else 0, **turn)
    assert_is_the_scan(read("scan.nx"))
    assert_is_the_scan(read("scan.nx", flat=np.flip([FLAT], flip)))
    ctrecon.reconstruct_volume("scan.nx", "v.npy", method="fbp", slices="1:3", workers=1, air="none", center=35.5)
    expected = ctrecon.reconstruct(0.02 * STACK[:, 1:3], method="fbp", air="none", center=35.5).image
    np.testing.assert_allclose(np.load("v.npy"), expected, atol=1e-5)


def test_nxtomo_with_the_older_flag():
    with h5py.File("scan.nx", "w") as file:
        nxtomo(file, flip=2)["instrument/detector/x_flipped"] = True
    assert_is_the_scan(read("scan.nx"))


@pytest.mark.parametrize("unit", ["\u00b5", "\u03bcm", "micrometer", "Microns", np.bytes_(b"\xb5m")])
def test_each_entry_has_its_own_pixel_size_and_the_samples_comes_first(unit):
    with h5py.File("scan.nx", "w") as file:
        for name in "a", "b":
            put(nxtomo(file, name), "instrument/detector/x_pixel_size", 6.5, units=unit)
        put(file["b"], "sample/x_pixel_size", 100, units="nm")
        nxtomo(file, "c")
    keys = "a", "b", "/b/instrument/detector/data", "c"
    assert [read("scan.nx", key=key).geometry.bin_width for key in keys] == [0.0065, 0.0001, 0.0001, 1]


def test_data_exchange_takes_from_process_what_its_frames_lack():
    write_exchange("scan.h5", STACK)
    with h5py.File("scan.h5", "r+") as file:
        file["exchange/data_dark"][...] = 0
        file["process/acquisition/dark_fields/dark_field_value"] = [100]
        file["process/acquisition/flat_fields/flat_field_value"] = [7]
        file["process/acquisition/rotation/rotation_start"] = [180]
        file["process/acquisition/rotation/rotation_step"] = [-4.5]
        put(file, "measurement/instrument/detection_system/objective/resolution", [0.69], units="um")
        put(file, "measurement/instrument/detector/pixel_size", [3.45], units="um")
    scan = read("scan.h5")
    assert_is_the_scan(scan)
    assert scan.geometry == ctrecon.ParallelBeam(180 - ANGLES, 72, bin_width=0.00069)


@pytest.mark.parametrize("count", [2, 4])
def test_data_exchange_flats_have_their_own_axes(count):
    with h5py.File("scan.h5", "w") as file:
        put(file, "exchange/data", FRAMES.transpose(1, 0, 2), axes="y:theta:x")
        file["exchange/data_white"] = [FLAT] * count
        put(file, "exchange/data_dark", np.stack([DARK] * count, axis=1), axes="y:theta:x")
    assert_is_the_scan(read("scan.h5"))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0), (2, 0, 1)])
@pytest.mark.parametrize("save", [savemat, lambda name, arrays: np.savez(name, **arrays)])
def test_named_flats_are_used_whatever_the_axis_order(order, save):
    one_dark = DARK if order.index(1) < order.index(2) else DARK.T
    flats = {"flat_before": np.transpose([0.9 * FLAT] * 3, order), "flat_after": np.transpose([1.1 * FLAT] * 3, order)}
    save("scan.npz", {"proj": FRAMES.transpose(order), "dark": one_dark, "theta": ANGLES, **flats})
    assert_is_the_scan(read("scan.npz", layout="bins,views,slices" if order == (2, 0, 1) else None))


def test_named_flats_of_a_sinogram_in_columns():
    savemat("scan.mat", {"sino": FRAMES[:, 0].T, "flat": FLAT[:1].T, "dark": DARK[:1].T, "theta": ANGLES})
    np.testing.assert_allclose(read("scan.mat").sinogram, 0.02 * STACK[:, 0], atol=1e-5)


def test_a_named_flat_that_does_not_fit_is_a_warning():
    np.savez("scan.npz", proj=FRAMES, flat=np.ones((9, 11)))
    assert mentions(read("scan.npz").notes.warnings, "flat", "not used")


def virtual(path, sources, length):
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    for place, source in enumerate(sources):
        layout[place * length : (place + 1) * length] = h5py.VirtualSource(source, "data", (length, 4, 72))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("data", layout)


@pytest.fixture
def nested():
    Path("beamline/raw").mkdir(parents=True)
    for place in range(2):
        with h5py.File(f"beamline/raw/part{place}.h5", "w") as file:
            file["data"] = STACK[20 * place : 20 * place + 20]
    virtual("beamline/master.h5", ["raw/part0.h5", "raw/part1.h5"], 20)
    virtual("beamline/scan.h5", [str(Path("beamline/master.h5").absolute())], 40)


def test_a_virtual_dataset_opens_through_a_link_and_after_a_move(nested):
    Path("beamline").rename("home")
    Path("link.h5").symlink_to("home/scan.h5")
    for name in "home/scan.h5", "link.h5":
        np.testing.assert_array_equal(read(name).sinogram, STACK)


def test_missing_sources_are_named_at_any_depth(nested, cli):
    with h5py.File("beamline/raw/part0.h5", "r+") as file:
        file.move("data", "other")
    Path("beamline/raw/part1.h5").unlink()
    refusal = cli.refuses("reconstruct beamline/scan.h5")
    assert "data in part0.h5" in refusal and "raw/part1.h5" in refusal and "damaged" not in refusal


@pytest.mark.parametrize("code", [37, 524])
def test_a_disk_without_locks_is_no_damage(code, cli, monkeypatch):
    def refuse_locks(file, *arguments, locking=None, **options):
        if isinstance(arguments[0], Path) and (locking is not False or forced):
            raise OSError(code, f"Unable to open file (unable to lock file, errno = {code})")
        opened(file, *arguments, locking=locking, **options)

    write_exchange("scan.h5", STACK)
    opened = h5py.File.__init__
    monkeypatch.setattr(h5py.File, "__init__", refuse_locks)
    forced = False
    assert_is_the_scan(read("scan.h5"))
    forced = True
    assert "HDF5_USE_FILE_LOCKING" in cli.refuses("info scan.h5")


def test_a_file_that_the_caller_has_open_is_read():
    write_exchange("scan.h5", STACK)
    with h5py.File("scan.h5"):
        assert_is_the_scan(read("scan.h5"))


def test_a_missing_codec_is_no_damage(cli):
    with h5py.File("scan.h5", "w") as file:
        storage = {"chunks": STACK.shape, "compression": 40000, "allow_unknown_filter": True}
        file.create_dataset("data", STACK.shape, "f4", **storage).id.write_direct_chunk((0, 0, 0), b"packed")
    assert "codec" in cli.refuses("info scan.h5")
