"""Each format is read back by a library that did not write it."""

import json
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from PIL import Image

import ctrecon
from ctrecon.output.writers import tiff
from ctrecon.pipeline.volume.finished import open_finished
from samples import mentions, parallel, stack

pytestmark = pytest.mark.slow

OPTIONS = {"method": "fbp", "workers": 1, "bin_width": 0.5, "center": 35.5, "arc": 180, "corrections": False}
TYPED = "reconstruct scan.npy --method fbp --workers 1 --bin-width 0.5"
BEAD = 9.25, 4.75, 0.5  # x, y and z in mm; z is that of row 4 of 7


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", stack())


def written(name, **options):
    return ctrecon.reconstruct_volume("scan.npy", name, **OPTIONS | options).report()


def true_volume(**options):
    return ctrecon.reconstruct(
        "scan.npy", **{name: OPTIONS[name] for name in OPTIONS.keys() - {"workers"}} | options
    ).image


def read_itk(name):
    is_series = name.endswith(".dcm")
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(Path(name).parent)) if is_series else name)


def slices_of(read):
    return lambda name: np.stack([read(path) for path in sorted(Path(name).parent.iterdir())])


def read_hdf5(name):
    with h5py.File(name) as file:
        return file["volume"][:]


READERS = {
    "v.tif": lambda name: sitk.GetArrayFromImage(read_itk(name)),
    "v.mhd": lambda name: sitk.GetArrayFromImage(read_itk(name)),
    "v.npy": np.load,
    "v.mrc": mrcfile.read,
    "v.zarr": lambda name: zarr.open_group(name, mode="r")["0"][:],
    "v.h5": read_hdf5,
    "v.nii": lambda name: nibabel.load(name).dataobj.get_unscaled().T,
    "v.nii.gz": lambda name: nibabel.load(name).dataobj.get_unscaled().T,
    "s/s_%04d.tif": slices_of(Image.open),
    "s/s_%04d.png": slices_of(lambda path: sitk.GetArrayFromImage(sitk.ReadImage(path))),
    "s/s_%04d.bmp": slices_of(lambda path: sitk.GetArrayFromImage(sitk.ReadImage(path, sitk.sitkUInt8))),
    "s/s_%04d.dcm": slices_of(lambda path: pydicom.dcmread(path).pixel_array),
}


@pytest.mark.parametrize("name", READERS)
def test_integers_have_one_range_and_map_back_to_the_attenuation(name):
    truth = true_volume()
    for bits in (8,) if name.endswith("bmp") else (8, 16):
        report = written(name, bits=bits, range="0.5:3")
        stored = READERS[name](name)
        expected = np.rint(np.clip((truth.astype(float) - 0.5) / 2.5, 0, 1) * (2**bits - 1))
        assert stored.dtype.kind == "u" and np.abs(stored - expected).max() <= (bits == 16)
        assert report["range"] == [0.5, 3] and report["clipped"] == pytest.approx(np.mean((truth < 0.5) | (truth > 3)))
        assert mentions(report["warnings"], "clipped", "--range")
        grey = report["grey"]
        np.testing.assert_allclose(grey["intercept"] + grey["slope"] * stored, truth.clip(0.5, 3), atol=2.5 / 2**bits)
        np.testing.assert_allclose(open_finished(Path(name)).slice(4), truth[4].clip(0.5, 3), atol=2.5 / 2**bits)


@pytest.mark.parametrize("name", [name for name in READERS if not name.endswith(("png", "bmp", "dcm"))])
def test_floats_are_the_true_values_or_hounsfield_units(name):
    truth = true_volume()
    assert written(name)["clipped"] is None
    np.testing.assert_allclose(READERS[name](name), truth, atol=1e-5)
    written(name, water=2)
    np.testing.assert_allclose(READERS[name](name), 1000 * (truth - 2) / 2, atol=0.01)


@pytest.mark.parametrize("name", ["v.nii", "s/s_%d.dcm"])
def test_a_reader_that_rescales_gets_hounsfield_units(name):
    written(name, water=2, bits=16, range=(-2000, 4000))
    image = sitk.DICOMOrient(read_itk(name), "RPI")
    np.testing.assert_allclose(sitk.GetArrayFromImage(image), 1000 * (true_volume() - 2) / 2, atol=0.06)


def bead_in_ras(image):
    """Slices run downwards in the files, and ctrecon's own z grows with them."""
    values = sitk.GetArrayFromImage(image)
    middle = np.argwhere(values > values.max() / 2).mean(axis=0)
    left, posterior, superior = image.TransformContinuousIndexToPhysicalPoint(middle[::-1].tolist())
    return -left, -posterior, -superior


@pytest.mark.parametrize("name", ["v.nii.gz", "v.mhd", "s/s_%d.dcm"])
@pytest.mark.parametrize(
    ("options", "signs"),
    [
        ({}, (1, 1, 1)),
        ({"size": 48, "roi": "20:45,5:30", "slices": "2:6"}, (1, 1, 1)),
        ({"slices": "::-2"}, (1, 1, 1)),
        ({"flip": "xz", "roi": "40:70,10:40", "slices": "2:6"}, (-1, 1, -1)),
        ({"flip": "y", "unit": "um", "bin_width": 500}, (1, -1, 1)),
    ],
)
def test_a_bead_lies_where_it_was_unless_it_is_flipped(name, options, signs):
    x, y, _ = BEAD
    angles = np.deg2rad(parallel(60).angles_deg)[:, None]
    offsets = (np.arange(72) - 35.5) * 0.5 - x * np.cos(angles) - y * np.sin(angles)
    scan = np.zeros((60, 7, 72))
    scan[:, 4] = np.sqrt(np.maximum(4 - offsets**2, 0))
    np.save("scan.npy", scan)
    written(name, data="line-integrals", **options)
    image = read_itk(name)
    assert bead_in_ras(image) == pytest.approx(np.multiply(BEAD, signs), abs=0.1)
    pixel = 36 / options.get("size", 72)
    assert image.GetSpacing() == pytest.approx((pixel, pixel, 1.0 if options.get("slices") == "::-2" else 0.5))


def test_a_dicom_series_has_what_the_standard_requires_fresh_uids_and_no_patient():
    written(["a/%d.dcm", "b/%d.dcm"], water=2, slices="1:4")
    first, second = ([pydicom.dcmread(path) for path in sorted(Path(folder).iterdir())] for folder in "ab")
    assert len({each.SOPInstanceUID for each in first + second}) == 6
    for keyword in "StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID":
        (uid,) = {each[keyword].value for each in first}
        assert uid.is_valid and uid != second[0][keyword].value
    assert [each.InstanceNumber for each in first] == [2, 3, 4]
    one = first[0]
    for keyword in "PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyID", "KVP":
        assert one[keyword].is_empty
    assert (one.Modality, one.RescaleType, one.BitsAllocated, one.SliceThickness) == ("CT", "HU", 16, 0.5)
    assert one.file_meta.MediaStorageSOPInstanceUID == one.SOPInstanceUID
    assert all(len(str(number)) <= 16 for number in (one.RescaleSlope, one.RescaleIntercept, *one.ImagePositionPatient))


def test_a_format_that_needs_millimetres_says_so_if_there_are_none():
    assert mentions(written("s/%d.dcm", bin_width=None)["warnings"], "no unit", "--bin-width")


def test_imagej_is_given_the_mapping():
    written("v.tif", bits=8, range=(-1, 4.1))
    with tifffile.TiffFile("v.tif") as file:
        stated = file.imagej_metadata
    assert (stated["cf"], stated["c0"], stated["c1"]) == pytest.approx((0, -1, 0.02))
    assert json.loads(stated["Info"])["range"] == [-1, 4.1]


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("ending", ["tif", "png", "bmp", "dcm"])
def test_a_rerun_deletes_nothing_that_it_does_not_replace(ending):
    pattern = f"out/deep/s_%02d.{ending}"
    written(pattern)
    folder = Path("out/deep")
    (folder / f"s_07.{ending}").write_bytes(b"mine")
    (folder / f"s_08.{ending}").write_bytes((folder / f"s_00.{ending}").read_bytes())
    before = {name: (folder / name).read_bytes() for name in names_in(folder)}
    written(pattern, slices="2:4")
    with pytest.raises(ctrecon.InputError, match="other settings"):
        written(pattern, slices="4:6", filter="hann")
    changed = [name for name, content in before.items() if (folder / name).read_bytes() != content]
    assert names_in(folder) == list(before) and changed == [f"s_02.{ending}", f"s_03.{ending}"]
    (folder / f"s_05.{ending}").write_bytes(b"mine")
    with pytest.raises(ctrecon.InputError, match=r"s_05.*did not write"):
        written(pattern)
    assert (folder / f"s_05.{ending}").read_bytes() == b"mine"


def test_slices_are_numbered_as_in_the_whole_volume_also_when_flipped():
    written("whole/%d.tif", flip="z")
    written("part/%d.tif", flip="z", slices="0:2")
    assert names_in("part") == ["4.tif", "5.tif"]
    np.testing.assert_array_equal(tifffile.imread("part/5.tif"), tifffile.imread("whole/5.tif"))
    np.testing.assert_allclose(tifffile.imread("part/5.tif"), true_volume()[0], atol=1e-5)


def test_a_full_disk_leaves_the_old_slices_and_resume_writes_the_new_ones(cli, monkeypatch):
    cli(f"{TYPED} -o s/%d.tif")
    before = {path: path.read_bytes() for path in Path("s").iterdir()}
    write = tiff.write_pages

    def fill_the_disk(path, volume, pages):
        if volume.record["slice"] == 3:
            raise OSError(28, "No space left on device")
        return write(path, volume, pages)

    with monkeypatch.context() as patch:
        patch.setattr(tiff, "write_pages", fill_the_disk)
        assert cli.run(f"{TYPED} --bits 8 -o s/%d.tif").status == 1
    assert {path: path.read_bytes() for path in Path("s").glob("*.tif")} == before
    assert cli.json(f"{TYPED} --bits 8 -o s/%d.tif --resume")["solved"] == 0
    assert len(names_in("s")) == 6 and tifffile.imread("s/0.tif").dtype == np.uint8
    assert not cli.json(f"{TYPED} --bits 8 -o s/%d.tif --resume")["written"]
    Path("s/4.tif").unlink()
    assert cli.json(f"{TYPED} --bits 8 -o s/%d.tif --resume")["written"]


def test_one_slice_goes_into_every_format(cli):
    names = [*READERS, "one.png", "one.dcm"]
    names.remove("v.zarr")
    cli(f"{TYPED} --slices 4 --bits 8 --range 0:4", *(word for name in names for word in ("-o", name)))
    expected = np.load("v.npy")
    assert expected.shape == (72, 72) and expected.max() > 100
    for name in "v.tif", "v.mhd", "v.h5", "v.nii", "v.mrc":
        np.testing.assert_array_equal(READERS[name](name).squeeze(), expected)
    for name in "one.png", "s/s_0004.png", "s/s_0004.bmp":
        np.testing.assert_array_equal(Image.open(name), expected)


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("--bits 12", "8 or 16"),
        ("--range 3:1", "lower one first"),
        ("--range 0:nan", "finite"),
        ("--range 1", "two numbers"),
        ("--water 0", "greater than 0"),
        ("--flip xx", "each once"),
        ("--flip w", "x, y, z"),
        ("--water 1 --segment", "Hounsfield"),
        ("--bits 16 -o new/%d.bmp", "--bits 8"),
        ("-o v.dcm", "v_%04d.dcm"),
        ("-o v_%04d.nii", "one file a slice"),
        ("-o v_%d_%d.tif", "one file a slice"),
        ("-o v.gz", "no format"),
        ("-o mine.mhd", "mine.raw"),
        ("--time-steps 2 -o new/%d.tif", "--time-steps"),
        ("--time-steps 30", "at most 20"),
        ("--save-settings s.txt", ".toml"),
        ("--save-settings lost/s.toml", "--save-settings"),
    ],
)
def test_bad_options_get_one_line(cli, typed, words):
    Path("mine.raw").touch()
    assert words in cli.refuses(f"{TYPED} {typed}")


def test_voxels_that_are_not_cubes_are_named():
    assert not mentions(written("v.tif", size=72)["assumed"], "cubes")
    assert mentions(written("v.tif", size=36)["assumed"], "not cubes", "--size", "--binning")
    assert mentions(written("s/%d.png", size=36)["warnings"], "not cubes", "0.5 pixels apart")


def test_in_memory_the_image_is_what_a_file_would_hold():
    options = {"bits": 16, "water": 2, "flip": "zx"}
    report = written("v.npy", **options)
    np.testing.assert_allclose(true_volume(**options), np.load("v.npy"), atol=1)
    assert report["clipped"] == 0 and np.load("v.npy").max() > 55000
    np.testing.assert_array_equal(true_volume(flip="yz", slices=2), true_volume(slices=2)[::-1])


def test_a_range_that_leaves_few_grey_levels_is_named():
    assert mentions(written("v.npy", bits=8, range="0:300")["warnings"], "grey levels", "--range")
    assert written("v.npy", bits=16, range="0:300")["warnings"] == []


def test_a_bigtiff_of_a_time_series_keeps_a_record_with_any_text(monkeypatch):
    monkeypatch.setattr(tiff, "CLASSIC_TIFF_BYTES", 1000)
    name = "é <a> & 'b' &amp;.npy"
    np.save(name, np.concatenate([stack(3), stack(3)]))
    ctrecon.reconstruct_volume(name, "v.tif", time_steps=2, method="fbp", bits=8, workers=1)
    assert tifffile.imread("v.tif").shape == (2, 3, 72, 72) and open_finished(Path("v.tif")).record["input"] == name
