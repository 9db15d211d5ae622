"""Each laboratory scanner from its folder to the volume, in the file's own units."""

import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ctrecon
from common import error
from instruments import (
    ATTENUATION,
    VOXEL,
    Lab,
    write_nikon,
    write_old_phoenix,
    write_phoenix,
    write_skyscan,
    write_zeiss,
)
from orbits import truth
from samples import mentions

pytestmark = pytest.mark.slow

WRITERS = [write_nikon, write_skyscan, write_phoenix, write_old_phoenix, write_zeiss]
SHORT = {"views": 72, "step": 3.0}


def assert_sharp(lab, source="scan", is_mirrored=False, **options):
    result = ctrecon.reconstruct(source, method="tv", **options)
    assert lab.error(result.image[::-1] if is_mirrored else result.image) < 0.12
    assert (result.pixel_size, result.unit, result.warnings) == (pytest.approx(VOXEL), "mm", [])
    return result


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("write", WRITERS)
def test_a_folder_needs_no_option(write, sense):
    lab = Lab(sense)
    write(lab)
    result = assert_sharp(lab, is_mirrored=write in (write_nikon, write_zeiss))
    assert mentions(result.assumed, "The direction of rotation", "backwards" if sense < 0 else "that of the file's")
    assert result.report()["corrections"] == {}


@pytest.mark.parametrize(("sense", "center_row"), [(1, 14.5), (-1, 24.5)])
def test_a_short_scan_shows_its_sense_and_its_central_row(sense, center_row):
    lab = Lab(sense, center_row=center_row, **SHORT)
    assert assert_sharp(lab, write_skyscan(lab)).report()["center_row"] == center_row


def test_the_initial_angle_and_the_detectors_offset_count():
    lab = Lab(-1, start=25.0, center_row=15.5)
    assert_sharp(lab, write_nikon(lab), True)


def test_a_zeiss_files_shifts_are_undone():
    lab = Lab(shifts=np.random.default_rng(1).uniform(-2, 2, (2, 60)))
    assert set(assert_sharp(lab, write_zeiss(lab), True).report()["corrections"]) == {"stated-shifts"}


@pytest.mark.parametrize("factor", [0, -0.5])
def test_the_data_decide_what_a_skyscans_drift_means(factor):
    drift = np.stack([3 * np.sin(np.linspace(0, 14, 60)), np.linspace(2, -2, 60)]).round(1)
    lab = Lab(shifts=factor * drift)
    write_skyscan(lab)
    rows = "".join(f"{view}, {across}, {along}\r\n" for view, (across, along) in enumerate(drift.T))
    Path("scan/bone01_TS.csv").write_text(f"Shifts\r\r\nof 60\r\r\nIndex, Y1, Y2\r\n{rows}")
    words = f"times {factor:g} across the axis and {factor:g} along" if factor else "not used"
    assert mentions(assert_sharp(lab).assumed, "bone01_TS.csv", words)


@pytest.mark.parametrize(
    ("write", "key"),
    [(write_nikon, "SrcToObject"), (write_skyscan, "Object to Source"), (write_phoenix, "FOD"), (write_zeiss, "StoRA")],
)
def test_info_names_the_keys_and_options_overrule_them(cli, write, key):
    write(Lab())
    assert mentions(cli("info scan").out.splitlines(), "source to axis is 30 mm", key)
    scan = ctrecon.read("scan", source_distance=35000, unit="um")
    assert (scan.geometry.source_distance, scan.geometry.detector_distance) == pytest.approx((35000, 120000))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("write", WRITERS[:4])
def test_any_encoding_line_ending_and_case(write, encoding):
    path = write(Lab(views=12, step=30))
    expected = ctrecon.read(path).geometry
    text = path.read_text().upper().replace("\n", "\r" if encoding == "cp1252" else "\n")
    path.write_bytes(f"{text}\nOPERATOR=M\u00fcller\n".encode(encoding))
    assert ctrecon.read(path.rename(path.with_suffix(path.suffix.upper())).parent).geometry == expected


def test_nikons_log_counts_only_where_the_steps_were_uneven():
    write_nikon(Lab(views=12, step=30, start=5))
    heading = "Projections\tFrames\r\n12\t1\r\nProjection\tAngle(deg)\tTime(s)\r\n"
    for angles, is_used in (np.arange(13) * 30.01, False), (np.arange(13) ** 1.2 * 18, True):
        rows = "".join(f"{index}\t{angle}\t0.5\r\n" for index, angle in enumerate(angles, 1))
        Path("scan/_ctdata.txt").write_text(heading + rows)
        scan = ctrecon.read("scan")
        np.testing.assert_allclose(
            np.abs(scan.geometry.angles_deg), 5 + (angles[:12] if is_used else np.arange(12) * 30)
        )
        assert mentions(scan.notes.warnings, "_ctdata.txt") == is_used


@pytest.mark.parametrize(
    ("write", "changes", "cause"),
    [
        (write_nikon, {"SrcToDetector": None}, "no SrcToDetector"),
        (write_nikon, {"SrcToObject": "far"}, "not a number"),
        (write_nikon, {"Projections": 20}, "bolt 7_0014.tif is missing"),
        (write_nikon, {"Projections": 8}, "there are 13 frames"),
        (write_nikon, {"DetectorPixelsX": 2000}, "DetectorPixelsX"),
        (write_skyscan, {"Scanning Trajectory": "SPIRAL"}, "helical"),
        (write_skyscan, {"Rotation Step (deg)": None}, "no Rotation Step"),
        (write_skyscan, {"Number Of Files": 15}, "is missing"),
        (write_phoenix, {"FOD": None}, "no FOD"),
        (write_phoenix, {"FDD": 10}, "FDD is less than FOD"),
        (write_zeiss, {"ImageInfo/PixelSize": None}, "PixelSize"),
        (write_zeiss, {"ImageInfo/NoOfImages": struct.pack("<I", 13)}, "NoOfImages"),
        (write_zeiss, {"ImageData1/Image5": bytes(100)}, "image 5"),
        (write_zeiss, {"ImageInfo/AcquisitionMode": struct.pack("<I", 10)}, "no projections"),
        (write_zeiss, {"ImageInfo/YPosition": (100 * np.arange(12, dtype="<f4") ** 2).tobytes()}, "helical"),
    ],
)
def test_bad_settings_get_one_line(cli, write, changes, cause):
    write(Lab(views=12, step=30), changes)
    assert cause in cli.refuses("info scan")


def test_a_frame_of_another_size_and_cut_files_are_refused(cli):
    write_nikon(Lab(views=12, step=30))
    tifffile.imwrite("scan/bolt 7_0005.tif", np.ones((40, 47), np.uint16))
    assert "bolt 7_0005.tif" in cli.refuses("reconstruct scan")
    path = write_zeiss(Lab(views=12, step=30))
    path.write_bytes(path.read_bytes()[:30000])
    assert "seed.txrm" in cli.refuses("reconstruct", path)


@pytest.mark.parametrize(
    "changes", [{"InputFolderName": ".."}, {"InputFolderName": "link"}, {"Name": "../bolt 7"}, {"Name": "..\\bolt 7"}]
)
def test_no_name_leads_out_of_the_folder(cli, changes):
    write_nikon(Lab(views=12, step=30), changes)
    for frame in Path("scan").glob("*.tif"):
        shutil.move(frame, ".")
    Path("scan/link").symlink_to(Path.cwd())
    assert "its own folder has none" in cli.refuses("info scan")


def test_two_scans_in_a_folder_are_never_merged(cli):
    write_nikon(Lab(views=12, step=30))
    write_phoenix(Lab(views=10, step=36))
    assert "chip2.pca" in cli.refuses("info scan")
    assert ctrecon.read("scan", key="chip").shape[0] == 10


@pytest.mark.parametrize("stage", [1, -1])
def test_a_zeiss_helix_is_read_whichever_way_its_stage_is_counted(stage):
    lab = Lab(views=72, step=10.0, helix=12 * VOXEL)
    heights = stage * 1000 * lab.helix * lab.angles / 360
    write_zeiss(lab, {"ImageInfo/YPosition": heights.astype("<f4").tobytes()})
    sources = ctrecon.calibrate("scan").vectors()[:, :3]
    assert sources[36, 2] - sources[0, 2] == pytest.approx(lab.helix, rel=0.02)


def test_renamed_frames_are_read_as_a_plain_series_with_a_warning():
    write_nikon(Lab(views=12, step=30))
    for frame in Path("scan").glob("*_0*.tif"):
        frame.rename(frame.with_name(frame.name.replace("bolt 7", "mine")))
    assert mentions(ctrecon.read("scan").notes.warnings, "geometry is not used", "bolt 7.xtekct")


@pytest.mark.parametrize(("write", "key"), [(write_nikon, "ObjectTilt"), (write_old_phoenix, "TiltAngle")])
def test_an_axis_that_leans_along_the_beam_is_laminography(write, key):
    write(Lab(views=12, step=30), {key: 30})
    vectors = ctrecon.read("scan").geometry.vectors()
    rays = vectors[:, 3:6] - vectors[:, :3]
    np.testing.assert_allclose(np.abs(rays[:, 2]) / np.linalg.norm(rays, axis=1), 0.5, atol=0.03)


@pytest.mark.parametrize("aside", [0.0, 2.6, -1.5])
def test_stacked_scans_are_joined_with_their_order_their_centres_and_their_overlap_from_the_data(cli, aside):
    for part, (height, stated) in enumerate([(9.0, 20.0), (-9.0, 20 + 19 * VOXEL)]):
        keys = {"Filename Prefix": f"bone~{part:02d}", "Scanning position": f"{stated} mm", "Optical Axis (line)": None}
        shifts = np.outer([part * aside, 0], np.ones(36)) if aside else None
        write_skyscan(
            Lab(views=36, step=10, height=height * VOXEL, shifts=shifts), keys | {"Number of connected scans": 2}
        )
        for old in Path("scan").glob("bone01*"):
            old.rename(old.with_name(old.name.replace("bone01", f"bone~{part:02d}")))
    shutil.copy("scan/bone~00.log", "scan/bone.log")
    report = cli.json("reconstruct scan --method fbp -o volume.npy")
    assert ("part-centers" in report["corrections"]) == bool(aside)
    assert report["calibration"]["travel"] == pytest.approx(18 * VOXEL, abs=0.2 * VOXEL)
    volume = np.load("volume.npy")
    assert error(volume, ATTENUATION * truth(len(volume))) < 0.25
    assert report["warnings"] == []
    assert ctrecon.read("scan/bone~01.log").geometry.is_circular
