"""MRC, FITS, EDF and bare values, written by their own libraries."""

import json
from pathlib import Path

import fabio
import mrcfile
import numpy as np
import pytest
from astropy.io import fits
from mrcfile.dtypes import get_ext_header_dtype

import ctrecon
from common import error
from instruments import write_settings
from raw_scans import BODY, Scanner
from samples import mentions

pytestmark = pytest.mark.slow

TILTS = np.arange(-70.0, 71, 2)


@pytest.fixture(scope="module")
def scanner():
    return Scanner(views=60, rows=20, bins=48)


def series(angles=TILTS, **faults):
    scanner = Scanner(BODY * [1, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 1], len(angles), 64, 64)
    scanner.angles = angles
    values = scanner.line_integrals(**faults)
    return (20000 * values - 30000 + scanner.random.normal(0, 60, values.shape)).astype(np.int16), scanner


def write_mrc(values, extended=None, kind=b"", name="tilt.mrc"):
    with mrcfile.new(name, values, overwrite=True) as file:
        file.voxel_size = 12.5
        if extended is not None:
            file.set_extended_header(extended)
            file.header.exttyp = kind


def patch(name, offset, content):
    with Path(name).open("r+b") as file:
        file.seek(offset)
        file.write(content)


def as_list(values, angles):
    write_mrc(values)
    np.savetxt("tilt.tlt", angles, fmt="%8.2f")


def as_mdoc(values, angles):
    write_mrc(values)
    write_settings("./tilt.mrc.mdoc", {f"ZValue = {z}": {"TiltAngle ": angle} for z, angle in enumerate(angles)})


def as_fei(values, angles):
    records = np.zeros(len(angles), get_ext_header_dtype(b"FEI1"))
    records["Metadata size"] = records.itemsize
    records["Alpha tilt"] = angles
    write_mrc(values, records, b"FEI1")


def as_old_fei(values, angles):
    records = np.zeros((1024, 32), "<f4")
    records[: len(angles), 0] = angles
    write_mrc(values, records)
    patch("tilt.mrc", 208, bytes(8))


def as_serialem(values, angles):
    write_mrc(values, (100 * angles).astype("<i2"), b"SERI")
    patch("tilt.mrc", 128, np.array([2, 1], "<i2").tobytes())


@pytest.mark.parametrize("write", [as_list, as_mdoc, as_fei, as_old_fei, as_serialem])
def test_a_tilt_series_has_its_angles_and_its_pixels(write):
    values, _ = series(TILTS[::5])
    write(values, TILTS[::5])
    scan = ctrecon.read(".")
    np.testing.assert_array_equal(scan.geometry.angles_deg, TILTS[::5])
    np.testing.assert_array_equal(scan.frames.read(), values)
    assert (scan.geometry.bin_width, scan.unit) == (1.25, "nm")


@pytest.mark.parametrize("is_sorted", [False, True])
def test_the_data_show_whether_a_stack_was_sorted_after_its_mdoc(is_sorted):
    acquired = np.array(sorted(TILTS[::2], key=abs))
    true = np.sort(acquired) if is_sorted else acquired
    as_mdoc(series(true)[0], acquired)
    np.testing.assert_array_equal(ctrecon.read("tilt.mrc").geometry.angles_deg, true)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_steady_tilt_series_shows_its_centre(sense):
    values, scanner = series(sense * TILTS)
    as_list(values, sense * TILTS)
    result = ctrecon.reconstruct("tilt.mrc", method="tv", slices=34)
    assert result.center == pytest.approx(scanner.center, abs=0.15) and not result.warnings
    assert error(result.image, 20000 / 1.25 * scanner.truth(34)) < 0.12


def test_a_stack_without_angles_says_so():
    write_mrc(series(TILTS[::5])[0])
    assert mentions(ctrecon.read("tilt.mrc").notes.warnings, "No angles", "--angles")


@pytest.mark.parametrize("tilt", [0.0, 3.0])
def test_a_shaken_tilt_series_comes_out_sharp(tilt):
    from scipy.ndimage import shift
    from skimage.registration import phase_cross_correlation

    values, scanner = series(tilt=tilt, shifts=np.random.default_rng(3).uniform(-7, 7, (len(TILTS), 2)))
    as_list(np.ascontiguousarray(values.swapaxes(1, 2)), TILTS)
    result = ctrecon.reconstruct("tilt.mrc", method="tv")
    truth = 20000 / 1.25 * np.stack([scanner.truth(row) for row in range(64)])
    offset = phase_cross_correlation(truth, result.image, upsample_factor=20, normalization=None)[0]
    assert result.report()["tilt"] == pytest.approx(tilt, abs=0.3)
    assert error(shift(result.image, offset), truth) < 0.12


def test_a_volume_as_mrc_has_its_voxels_and_is_no_scan(cli):
    as_list(series(TILTS[::2])[0][:, 28:32], TILTS[::2])
    cli("reconstruct . --method fbp --workers 1 -o v.mrc -o v.npy")
    assert mrcfile.validate("v.mrc")
    with mrcfile.open("v.mrc") as file:
        np.testing.assert_array_equal(file.data, np.load("v.npy"))
        assert file.voxel_size.item() == (12.5, 12.5, 12.5)
    assert json.loads(Path("v.mrc.json").read_text())["shape"] == [4, 64, 64]
    assert cli.json("reconstruct . --method fbp --workers 1 -o v.mrc --resume")["solved"] == 0


def write_fits(name, values):
    fits.writeto(f"{name}.fits", values.astype(np.uint16))


def write_edf(name, values):
    fabio.edfimage.EdfImage(values.astype(np.uint16)).write(f"{name}.edf")


def assert_sharp(scanner, source, scale=1.0, **options):
    result = ctrecon.reconstruct(source, method="tv", slices=12, **options)
    assert error(scale * result.image, scanner.truth(12)) < 0.12 and not result.warnings


@pytest.mark.parametrize(("write", "flat"), [(write_fits, "ob_1"), (write_edf, "refHST0000")])
def test_a_folder_with_its_fields(scanner, write, flat):
    for number, frame in enumerate(2 * scanner.frames()):
        write(f"rock_{number:04d}", frame)
    write(flat, 2 * scanner.flats().mean(axis=0))
    write("dark", 2 * scanner.dark)
    assert_sharp(scanner, ".")


@pytest.mark.parametrize(("dark", "frames"), [("dark", 1), ("darkend0000", 100)])
def test_an_esrf_folder(scanner, dark, frames):
    for number, frame in enumerate([*scanner.frames(), *scanner.flats(3)]):
        write_edf(f"rock2_{number:04d}", frame)
    for number in 0, 60:
        write_edf(f"refHST{number:04d}", scanner.flats().mean(axis=0))
    write_edf(dark, frames * scanner.dark)
    facts = {"TOMO_N": 60, "ScanRange": 180, "DARK_N": 100, "PixelSize": 2.5, "Energy": 19, "Distance": 40}
    write_settings("./rock2_.info", {"": facts})
    assert_sharp(scanner, ".", scale=0.0025)
    phase = ctrecon.read(".", phase=100).phase
    assert (phase.energy, phase.distance, phase.pixel_width) == (19, 40, 0.0025)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "f4"])
def test_a_fits_cube_keeps_its_values(dtype):
    values = np.random.default_rng(0).uniform(0, 250, (5, 6, 8)).astype(dtype)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(values)]).writeto("cube.fits")
    frames = ctrecon.read("cube.fits", layout="views,slices,bins", slices="1:5:2").frames
    np.testing.assert_array_equal(frames.read(), values[:, 1:5:2])


@pytest.mark.parametrize(("kind", "dtype"), [("uint16", "<u2"), ("float32be", ">f4")])
def test_a_file_with_no_header(scanner, kind, dtype):
    Path("scan.raw").write_bytes(bytes(100) + (scanner.frames() - scanner.dark).astype(dtype).tobytes())
    assert_sharp(scanner, "scan.raw", raw_shape="60,20,48", raw_type=kind, raw_offset=100)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--raw-shape 4,5,7 --raw-type uint16", "has 240 bytes"),
        ("--raw-shape 4,5,5 --raw-type uint16", "has 240 bytes"),
        ("--raw-shape 4,5,6", "--raw-type"),
        ("--raw-shape many --raw-type uint16", "--raw-shape"),
        ("--raw-shape 4,5,6 --raw-type object", "--raw-type"),
        ("", "--raw-shape"),
    ],
)
def test_a_wrong_raw_shape_is_refused(cli, options, cause):
    np.arange(120, dtype="<u2").tofile("scan.raw")
    assert cause in cli.refuses(f"info scan.raw {options}")


@pytest.mark.parametrize("name", ["cut.mrc", "cut.fits", "cut.edf"])
def test_a_cut_file_is_refused(cli, name):
    values = np.random.default_rng(0).integers(0, 999, (80, 80), np.uint16)
    write_mrc(values, name="cut.mrc")
    write_fits("cut", values)
    write_edf("cut", values)
    Path(name).write_bytes(Path(name).read_bytes()[:9000])
    assert name in cli.refuses("info", name)
