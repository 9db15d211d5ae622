"""Files in the forms that instruments really write, and values that cannot be true."""

from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from fabio.edfimage import EdfImage
from PIL import Image
from pydicom import Dataset, uid
from scipy.io import savemat

import ctrecon
from ctrecon.formats.opening import open_recording
from ctrecon.formats.stored import read_whole
from ctrecon.output.volume import Volume
from ctrecon.output.writers import mrc
from instruments import DETECTOR, PITCH, SOURCE, Lab, write_nikon, write_skyscan
from samples import LOPSIDED, mentions, sinogram

LAB = Lab(views=12, step=30)
FRAMES = LAB.frames()
ANGLES = np.linspace(-55, 55, 12)


def opened(name):
    recording = open_recording(Path(name).absolute())
    return recording, read_whole(recording.stored)


def write_frames(pattern, frames=FRAMES):
    Path(pattern).parent.mkdir(exist_ok=True)
    for number, frame in enumerate(frames):
        tifffile.imwrite(pattern.format(number), frame)


def test_skyscans_drift_table_may_count_with_decimals():
    write_skyscan(LAB)
    [log] = Path("scan").glob("*[!c].log")
    rows = "".join(f"{view:.6f}, {view / 10:.6f}, -1.500000\r\n" for view in range(13))
    prefix = next(line for line in log.read_text("latin-1").splitlines() if "Prefix" in line).partition("=")[2]
    Path(f"scan/{prefix}_TS.csv").write_text(f"Format,  CSV\r\r\nCURVE, Y1, Y2\r\n{rows}")
    np.testing.assert_allclose(opened("scan")[0].hints.shifts.values, [np.arange(12) / 10, [-1.5] * 12])


def test_a_skyscan_log_needs_no_distance_of_the_camera():
    write_skyscan(LAB, {"Camera to Source (mm)": None})
    geometry = ctrecon.read("scan").geometry
    assert (geometry.source_distance, geometry.ray_spacing) == pytest.approx((SOURCE, PITCH * SOURCE / DETECTOR), 1e-4)


@pytest.mark.parametrize(("integers", "reals"), [(0, 3), (2, 6), (8, 32)])
def test_an_agard_header_has_the_tilt_after_its_integers(integers, reals):
    records = np.zeros((12, integers + reals), "<f4")
    records[:, :integers] = 7
    records[:, integers] = ANGLES
    with mrcfile.new("ts.mrc", FRAMES) as file:
        file.set_extended_header(np.frombuffer(records.tobytes(), "V1"))
    with Path("ts.mrc").open("r+b") as file:
        file.seek(128)
        file.write(np.array([integers, reals], "<i2").tobytes())
    np.testing.assert_allclose(opened("ts.mrc")[0].angles, ANGLES)


@pytest.mark.parametrize("name", ["ts_preali.mrc", "ts.preali"])
def test_a_roughly_aligned_stack_has_the_raw_angles(name):
    mrcfile.write(name, FRAMES)
    np.savetxt("ts.rawtlt", ANGLES)
    np.savetxt("ts.tlt", ANGLES + 1)
    np.testing.assert_allclose(opened(name)[0].angles, ANGLES)


def test_nxtomos_propagation_distance_goes_before_the_detectors():
    with h5py.File("scan.nx", "w") as file:
        file["entry/instrument/detector/data"] = FRAMES
        file["entry/instrument/detector/image_key"] = np.zeros(12, int)
        for name, value in ("instrument/detector/distance", 200.0), ("sample/propagation_distance", 20.0):
            file[f"entry/{name}"] = value
            file[f"entry/{name}"].attrs["units"] = "mm"
    assert opened("scan.nx")[0].propagation == 20


def test_an_edf_file_may_hold_all_frames():
    stack = EdfImage(data=FRAMES[0])
    for frame in FRAMES[1:]:
        stack.append_frame(data=frame)
    stack.write("scan.edf")
    np.testing.assert_array_equal(opened("scan.edf")[1], FRAMES)


@pytest.mark.parametrize("shape", ["12,{},{}", "{},{}"])
def test_a_folder_of_raw_frames_is_read_in_the_order_of_their_numbers(shape, cli):
    Path("scan").mkdir()
    for name, frame in [*enumerate(FRAMES), ("flat", FRAMES.max(axis=0))]:
        frame.tofile(f"scan/p_{name}.raw")
    options = {"raw_shape": shape.format(*FRAMES.shape[1:]), "raw_type": "uint16"}
    scan = ctrecon.read("scan", **options)
    np.testing.assert_array_equal(scan.detector.frames.read(), FRAMES)
    np.testing.assert_allclose(scan.flat, FRAMES.max(axis=0))
    assert "12 frames" in cli.refuses("info scan --raw-shape 13,40,48 --raw-type uint16")


def test_a_cameras_colour_frames_become_grey_but_a_lone_colour_picture_is_refused(cli):
    Path("scan").mkdir()
    grey = FRAMES / FRAMES.max()
    for number, frame in enumerate(grey):
        Image.fromarray((frame[..., None] * [250, 200, 100]).round().astype("u1")).save(f"scan/{number}.png")
    recording, values = opened("scan")
    np.testing.assert_allclose(values, grey * (0.299 * 250 + 0.587 * 200 + 0.114 * 100), atol=1)
    assert mentions(recording.remarks, "colour")
    assert "colour" in cli.refuses("info scan/0.png")


@pytest.mark.parametrize("save", [np.save, lambda name, table: savemat(name, {"angles": table}, appendmat=False)])
def test_of_three_euler_angles_the_one_that_changes_counts(save, cli):
    np.save("scan.npy", FRAMES)
    save("euler.npy", np.outer(ANGLES, [0, 1, 0]) + np.array([5, 0, -5]))
    np.testing.assert_allclose(ctrecon.read("scan.npy", angles="euler.npy").geometry.angles_deg, ANGLES)
    save("euler.npy", np.outer(ANGLES, [0.1, 1, 0]))
    assert "--vectors" in cli.refuses("info scan.npy --angles euler.npy")


def write_dicom(name, frames, **tags):
    file = Dataset()
    file.SOPClassUID = uid.XRayAngiographicImageStorage
    file.update({"Modality": "XA", "SeriesInstanceUID": "1.2.3", "PixelIntensityRelationship": "LIN"} | tags)
    file.DistanceSourceToPatient, file.DistanceSourceToDetector = 700, 1100
    file.ImagerPixelSpacing = [0.4, 0.3]
    file.set_pixel_data(frames, "MONOCHROME2", 16)
    Path(name).parent.mkdir(exist_ok=True)
    file.save_as(name, enforce_file_format=True)


def test_dicom_files_are_in_the_order_of_their_instance_numbers_and_their_angles_wrap():
    for view, frame in enumerate(FRAMES):
        angle = (30 * view + 270) % 360 - 180
        write_dicom(f"scan/IM{-view % 12}", frame, InstanceNumber=view, PositionerPrimaryAngle=angle)
    recording, values = opened("scan")
    np.testing.assert_array_equal(values, FRAMES)
    np.testing.assert_allclose(recording.angles, 90 + LAB.angles)
    lengths = recording.source_distance, recording.detector_distance, recording.bin_width, recording.slice_pitch
    assert (lengths, recording.cone, recording.intensity) == ((700, 1100, 0.3, 0.4), True, True)


@pytest.mark.parametrize("increment", [10, [10 * view for view in range(12)]], ids=["one step", "offsets"])
def test_a_dicom_file_may_hold_all_frames(increment):
    write_dicom("run.dcm", FRAMES, PositionerPrimaryAngle=-55, PositionerPrimaryAngleIncrement=increment)
    recording, values = opened("run.dcm")
    np.testing.assert_array_equal(values, FRAMES)
    np.testing.assert_allclose(recording.angles, ANGLES)


def test_dicom_slices_and_two_series_are_refused(cli):
    for view in range(3):
        write_dicom(f"slices/{view}.dcm", FRAMES[view], Modality="CT", ImagePositionPatient=[0, 0, view])
        write_dicom(f"two/{view}.dcm", FRAMES[view], SeriesInstanceUID=f"1.2.{view % 2}")
    assert "reconstruction" in cli.refuses("info slices")
    assert "--key" in cli.refuses("info two")


FLEXRAY = {
    "scan settings.txt": "ScanID : 1\ndate: 1/1; time: 12:00\nVC : 17.5\nSDD : 90\nSOD : 60\nBinned pixel size : 0.15\n"
    "# projections: 13\nStart angle : 0\nLast angle : 360\n",
    "data settings XRE.txt": '[CT-parameters IN]\nVC = "17.5"\nSDD = "90"\nSOD = "60"\nPixel size = "0.15"\n'
    'Start angle = "0"\nLast angle = "360"\n',
}


@pytest.mark.parametrize("names", [["scan settings.txt"], ["data settings XRE.txt"], list(FLEXRAY)])
def test_a_flexray_folder_needs_either_of_its_settings_files(names):
    write_frames("scan/scan_{:06d}.tif", [*FRAMES, FRAMES[0]])
    write_frames("scan/io{:06d}.tif", FRAMES[:2])
    write_frames("scan/di{:06d}.tif", FRAMES[:1] * 0)
    for name in names:
        Path("scan", name).write_text(FLEXRAY[name])
    recording, values = opened("scan")
    np.testing.assert_array_equal(values, FRAMES)
    np.testing.assert_allclose(recording.angles, LAB.angles)
    lengths = recording.source_distance, recording.detector_distance, recording.bin_width, recording.center_row
    assert (lengths, len(recording.flats), len(recording.darks)) == ((60, 90, 0.15, 17.5), 2, 1)


def test_a_list_of_angles_among_the_frames_is_used_by_their_names():
    write_frames("scan/p{:02d}.tif")
    rows = [f"p{view:02d}.tif\t{angle:g}\t0" for view, angle in enumerate(ANGLES)]
    Path("scan/angles.csv").write_text("\n".join(["Voltage\t80", "Exposure\t0.5", "", *reversed(rows)]))
    np.testing.assert_allclose(ctrecon.read("scan").geometry.angles_deg, ANGLES)


def test_a_list_that_does_not_suit_the_frames_is_named_unless_the_arc_is_given():
    write_frames("scan/p{:02d}.tif")
    np.savetxt("scan/theta.txt", np.arange(20))
    assert mentions(ctrecon.read("scan").notes.warnings, "theta.txt", "20 angles")
    assert not mentions(ctrecon.read("scan", arc=360).notes.warnings, "theta.txt")


@pytest.mark.parametrize("place", [0, 5, 11])
def test_a_bad_line_among_the_angles_is_named(cli, place):
    np.save("scan.npy", FRAMES)
    lines = [f"{angle:g}" for angle in ANGLES]
    lines[place] = "4O.x"
    Path("angles.txt").write_text("\n".join(lines))
    assert f"line {place + 1}" in cli.refuses("info scan.npy --angles angles.txt")


@pytest.mark.parametrize(
    ("changes", "cause"), [({"DetectorPixelSizeY": 1000 * PITCH}, "no detector has"), ({"AngularStep": 1e9}, "apart")]
)
def test_settings_that_cannot_be_true_are_refused(cli, changes, cause):
    write_nikon(LAB, changes)
    for listed in [*Path("scan").glob("*.ang"), *Path("scan").glob("*.txt")]:
        listed.unlink()
    assert cause in cli.refuses("info scan")


def test_a_central_row_off_the_detector_is_doubted():
    write_skyscan(LAB, {"Optical Axis (line)": 60})
    assert mentions(opened("scan")[0].warnings, "misses the detector")


def test_counts_that_wrap_around_are_read_as_unsigned_and_signed_ones_stay():
    counts = (FRAMES * (50000 / FRAMES.max())).astype("u2")
    mrcfile.write("wrapped.mrc", counts.view("i2"))
    recording, values = opened("wrapped.mrc")
    np.testing.assert_array_equal(values, counts)
    assert mentions(recording.warnings, "uint16")
    signed = (counts.astype(int) - 32768).astype("i2")
    mrcfile.write("signed.mrc", signed)
    np.testing.assert_array_equal(opened("signed.mrc")[1], signed)


def test_a_header_that_disagrees_with_its_files_size_is_refused(cli):
    mrcfile.write("ts.mrc", FRAMES)
    with Path("ts.mrc").open("r+b") as file:
        file.write(np.int32(FRAMES.shape[2] - 2).tobytes())
    assert "bytes" in cli.refuses("info ts.mrc")
    EdfImage(data=FRAMES[:, 5].repeat(4, axis=0)).write("s.edf")
    Path("s.edf").write_bytes(Path("s.edf").read_bytes().replace(b"Dim_1 = 48", b"Dim_1 = 40"))
    assert "bytes" in cli.refuses("info s.edf")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v.npy", "v.tif", "v.mrc", "v.h5"])
def test_a_reconstruction_is_not_taken_for_projections_in_silence(cli, name):
    np.save("scan.npy", FRAMES[:, 18:22])
    cli(f"reconstruct scan.npy --layout views,slices,bins --arc 360 --method fbp -o {name}")
    assert mentions(opened(name)[0].warnings, "is a reconstruction")
    assert not opened("scan.npy")[0].warnings


def test_a_frame_that_is_a_copy_is_named():
    values = ctrecon.add_noise(sinogram(), 0.01)
    assert not ctrecon.reconstruct(values, method="fbp").warnings
    values[30] = values[29]
    assert mentions(ctrecon.reconstruct(values, method="fbp").warnings, "view 30 of view 29")


def test_a_full_turn_is_found_though_a_lens_keeps_opposite_views_from_mirroring():
    np.save("scan.npy", LOPSIDED.sinogram(ctrecon.FanBeam(ctrecon.even_angles(200, 360), 80, 110, 110)))
    assert mentions(ctrecon.read("scan.npy").notes.assumed, "360 degrees", "leads on to the first")


@pytest.mark.slow
def test_a_tilt_series_is_no_attenuation_and_a_failed_slice_spoils_no_statistics(cli):
    mrcfile.write("ts.mrc", np.stack([sinogram()] * 2, axis=1).astype("f4"), voxel_size=10)
    cli("reconstruct ts.mrc --arc 180 --method fbp -o v.h5")
    with h5py.File("v.h5") as file:
        assert file["volume"].attrs["units"] == "signal per nm"
    mrc.write(Path("v.mrc"), Volume.of_array(np.stack([np.full((4, 4), np.nan), np.full((4, 4), 3.0)])))
    with mrcfile.open("v.mrc") as file:
        assert (file.header.dmin, file.header.dmean, file.header.rms) == (3, 3, 0)
