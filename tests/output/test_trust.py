"""One true hand in every format, one series in a folder, and no private name in any output."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile

import ctrecon
from raw_scans import BODY, Scanner
from samples import mentions

sitk = pytest.importorskip("SimpleITK")
pytestmark = pytest.mark.slow

SCANNER = Scanner(BODY, 30, 6, 40)


def volume(scan, *outputs, **options):
    return ctrecon.reconstruct_volume(scan, outputs, method="fbp", workers=1, **options)


def saved(folder="."):
    Path(folder).mkdir(parents=True, exist_ok=True)
    np.save(f"{folder}/scan.npy", SCANNER.frames())
    np.save(f"{folder}/white.npy", SCANNER.flats())
    return Path(folder, "scan.npy").resolve(), Path(folder, "white.npy").resolve()


def read_series(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder))


def test_every_format_has_the_hand_of_the_array():
    scan, flat = saved()
    record = volume(scan, "v.tif", "v.nii", "v.mhd", "d/%d.dcm", flat=flat, bin_width=1).record
    assert mentions(record["assumed"], "mirrored", "--flip z")
    for image in *map(sitk.ReadImage, ("v.tif", "v.nii", "v.mhd")), read_series("d"):
        assert np.linalg.det(np.reshape(image.GetDirection(), (3, 3))) == pytest.approx(1)
        assert np.corrcoef(sitk.GetArrayFromImage(image).ravel(), tifffile.imread("v.tif").ravel())[0, 1] > 0.9999


def angiogram(name, frames, **tags):
    file = pydicom.Dataset()
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    file.SOPClassUID = pydicom.uid.XRayAngiographicImageStorage
    file.set_pixel_data(np.ascontiguousarray(frames, "u2"), "MONOCHROME2", 16)
    file.update({"PixelIntensityRelationship": "LIN", "PositionerPrimaryAngleIncrement": 6} | tags)
    file.PositionerPrimaryAngle = tags.get("PositionerPrimaryAngle", 0)
    file.save_as(name, enforce_file_format=True)
    return ctrecon.read(name).sinogram


@pytest.mark.parametrize(("angle", "right", "left"), [(0, "R", "L"), (-100, "P", "A")])
def test_a_c_arms_frames_are_read_alike_however_they_are_stored(angle, right, left):
    frames = SCANNER.frames()
    plain = angiogram("a.dcm", frames, PatientOrientation=[right, "F"], PositionerPrimaryAngle=angle)
    np.testing.assert_array_equal(plain, angiogram("b.dcm", frames))
    turned = angiogram("c.dcm", frames[:, ::-1, ::-1], PatientOrientation=[left, "H"], PositionerPrimaryAngle=angle)
    np.testing.assert_array_equal(turned, plain)


def test_linear_dicom_may_fall_with_the_intensity_or_have_an_intercept():
    frames = SCANNER.frames()
    plain = angiogram("a.dcm", frames)
    np.testing.assert_allclose(angiogram("b.dcm", 65535 - frames, PixelIntensityRelationshipSign=-1), plain)
    np.testing.assert_allclose(angiogram("c.dcm", frames + 900, RescaleIntercept=-900, RescaleSlope=1), plain)


def test_metaimage_holds_hounsfield_units_as_they_are():
    scan, flat = saved()
    volume(scan, "v.mhd", flat=flat, water=0.03, bits=16)
    expected = ctrecon.reconstruct(scan, method="fbp", flat=flat, water=0.03).image
    np.testing.assert_allclose(sitk.GetArrayFromImage(sitk.ReadImage("v.mhd")), expected, atol=0.6)


def test_slices_from_two_runs_are_one_series():
    scan, flat = saved()
    for slices in "0:3", "3:6":
        volume(scan, "d/%d.dcm", flat=flat, slices=slices)
    files = [pydicom.dcmread(path) for path in Path("d").iterdir()]
    assert len(files) == 6 and len({(file.SeriesInstanceUID, float(file.RescaleSlope)) for file in files}) == 1


def test_no_output_names_a_folder_above_the_scan_and_settings_still_find_the_flat():
    scan, flat = saved("ward-seven/person-1961")
    out = scan.parent / "out"
    out.mkdir()
    names = "v.nii", "d/%d.dcm", "v.tif", "v.h5", "v.png", "v.npy", "v.zarr", "v.mhd"
    volume(scan, *(out / name for name in names), flat=flat, save_settings=out / "s.toml")
    ctrecon.preprocess(scan, flat=flat, output=out / "p.h5")
    for path in filter(Path.is_file, out.rglob("*")):
        private = [
            b"ward-seven",
            b"person-1961",
            *([b"scan.npy", b"white.npy"] if path.suffix in (".nii", ".dcm") else []),
        ]
        assert not any(name in path.read_bytes() for name in private), path
    shutil.move("ward-seven", "moved")
    moved = Path("moved/person-1961")
    for settings in "v.tif", "s.toml":
        again = ctrecon.reconstruct(moved / "scan.npy", settings=moved / "out" / settings)
        np.testing.assert_allclose(again.image, np.load(moved / "out/v.npy"), atol=1e-6)
    with pytest.raises(ctrecon.InputError, match="flat"):
        ctrecon.reconstruct(moved / "scan.npy", settings=moved / "out/v.nii")


@pytest.mark.parametrize("version", [1, 2])
def test_a_flip_from_an_earlier_release_is_warned_of(version):
    scan, _ = saved()
    Path("s.toml").write_text(f'version = {version}\nflip = "z"\nmethod = "fbp"')
    assert mentions(ctrecon.reconstruct(scan, settings="s.toml").warnings, "earlier release") == (version == 1)


def test_slices_stay_out_of_the_scans_folder():
    Path("scan").mkdir()
    for number, frame in enumerate(SCANNER.frames()):
        tifffile.imwrite(f"scan/p_{number:03d}.tif", frame)
    before = sorted(Path("scan").iterdir())
    with pytest.raises(ValueError, match="a folder of its own"):
        volume("scan", "scan/a_%04d.tif")
    assert sorted(Path("scan").iterdir()) == before
    volume("scan", "scan/slices/a_%04d.tif")
    assert len(list(Path("scan/slices").glob("a_*.tif"))) == 6


@pytest.mark.parametrize("name", ["v.tif", "v.npy", "v.nii.gz", "v.zarr", "slices/s_%04d.tif"])
def test_info_describes_a_reconstruction(cli, name):
    scan, flat = saved()
    volume(scan, name, flat=flat)
    record = cli.json(f"info {name.partition('/')[0]}")["reconstruction"]
    assert (record["shape"], record["method"]) == ([6, 40, 40], "fbp")
    assert cli.json("info scan.npy --flat white.npy")["views"] == 30
