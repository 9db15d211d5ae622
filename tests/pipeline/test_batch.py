import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile

import ctrecon
from samples import mentions, sinogram, stack

pytestmark = pytest.mark.slow

QUICK = "--method fbp --workers 1"


@pytest.fixture(autouse=True)
def _scans(_in_empty_folder):
    for folder, factor in ("a", 1), ("b", 0.5):
        Path(folder).mkdir()
        np.save(f"{folder}/scan.npy", factor * stack(3))
        np.save(f"{folder}/slice.npy", factor * sinogram())
    Path("bad.npy").write_bytes(b"\x93NUMPY")


def test_it_goes_on_past_a_failure_and_resume_skips_what_is_done(cli):
    command = f"batch bad.npy a/scan.npy lost.npy a/slice.npy {QUICK} -o out/{{name}}.tif"
    outcome = cli.run(command)
    assert outcome.status == 1 and "bad.npy failed" in outcome.err
    assert [line.split()[1] for line in outcome.out.splitlines()] == ["result", "failed", "done", "failed", "done"]
    cli(f"reconstruct a/scan.npy {QUICK} -o alone.tif")
    np.testing.assert_array_equal(tifffile.imread("out/scan.tif"), tifffile.imread("alone.tif"))

    stamps = {path: path.stat().st_mtime_ns for path in Path("out").iterdir()}
    np.save("bad.npy", sinogram())
    scans = json.loads(cli.run(f"{command} --resume --json").out)["scans"]
    assert ["error" in report for report in scans] == [False, False, True, False]
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps and Path("out/bad.tif").exists()


def test_resume_does_not_skip_a_slice_whose_options_or_input_have_changed(cli):
    def is_written(options):
        return cli.json(f"batch a/slice.npy {QUICK} -o {{name}}.tif --resume {options}")["scans"][0].get(
            "written", True
        )

    assert [is_written(options) for options in ("", "", "--filter hann", "--bits 8", "--bits 8")] == [1, 0, 1, 1, 0]
    np.save("a/slice.npy", 2 * sinogram())
    assert is_written("--bits 8")


def test_a_scan_that_fails_while_it_is_solved_does_not_stop_the_others():
    broken = stack(3)
    broken[:, 1] = np.nan
    np.save("broken.npy", broken)
    with pytest.warns(ctrecon.ReconstructionWarning, match="broken.npy failed"):
        result = ctrecon.batch(["broken.npy", "a/scan.npy"], "out/{name}_%d.png", method="fbp", workers=1)
    assert list(result.failed) == ["broken.npy"] and Path("out/scan_2.png").exists()
    assert not Path("out/broken_0.png").exists() and Path("out/broken_0.incomplete.png").exists()


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("a/scan.npy b/scan.npy -o out/{name}.tif", "both write"),
        ("a/scan.npy b/scan.npy", "both write"),
        ("a/scan.npy a/slice.npy -o one.tif", "both write"),
        ("a/scan.npy a/SCAN.npy -o out/{name}.tif", "both write"),
        ("a/scan.npy b/slice.npy -o b/{name}.npy", "overwrite the input"),
        ("a/scan.npy -o out/{stem}.tif", "{name}"),
        ("a/scan.npy -o out/{name}.jpg", "no format"),
        ("a/slice.npy a/scan.npy -o out/{name}.dcm", "one slice only"),
        ("a/scan.npy -o out/{name}.tif --p 0", "--p"),
    ],
)
def test_a_fault_in_the_names_is_refused_before_any_work(cli, typed, words):
    assert words in cli.refuses(f"batch {typed} {QUICK}")


def test_the_grey_scale_is_shared_by_settings_and_else_that_is_said(cli):
    command = f"batch a/scan.npy b/scan.npy {QUICK} --bits 16 -o out/{{folder}}/s_%04d.tif"
    assert mentions(cli.json(f"{command} --save-settings s.toml")["warnings"], "cannot be compared")
    assert cli.json(f"{command} --settings s.toml --resume")["warnings"] == []
    first, second = (np.ptp(tifffile.imread(f"out/{name}/s_0001.tif")) for name in "ab")
    assert second / first == pytest.approx(0.5, abs=0.01)


def test_a_dry_run_writes_nothing(cli):
    report = cli.json(f"batch a/scan.npy a/slice.npy {QUICK} -o out/{{name}}.tif --dry-run")
    assert all(scan["estimate"]["seconds"] > 0 for scan in report["scans"]) and not Path("out").exists()


def test_on_a_cluster(cli):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        cli(f"batch a/scan.npy b/scan.npy --method fbp -o {{folder}}.npy --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    np.testing.assert_allclose(np.load("a.npy"), 2 * np.load("b.npy"), atol=1e-4)


@pytest.mark.parametrize(("name", "more"), [("scan", "--resume"), ("scan", ""), ("slice", "--history")])
def test_a_name_that_ctrecon_chose_loses_no_other_inputs_result(cli, name, more):
    cli(f"reconstruct a/{name}.npy {QUICK} {more}")
    first = {path.name: path.read_bytes() for path in Path().glob(f"{name}_*")}
    assert "kept as" in cli(f"reconstruct b/{name}.npy {QUICK} {more}").err
    assert "kept as" not in cli(f"reconstruct b/{name}.npy {QUICK} {more}").err
    assert len(list(Path().glob(f"{name}_*"))) == 2 * len(first)
    assert {name: Path(name.replace(".", "_1.")).read_bytes() for name in first} == first


def test_a_users_own_file_is_kept_too_and_a_name_that_was_given_is_replaced(cli):
    for name in "slice_fbp.tif", "slice_fbp_1.png", "v_preview.png":
        Path(name).write_text("mine")
    cli(f"reconstruct a/slice.npy {QUICK}")
    for folder in "ab":
        cli(f"reconstruct {folder}/scan.npy {QUICK} -o v.tif")
    assert [Path(name).read_text() for name in ("slice_fbp_2.tif", "slice_fbp_1.png", "v_preview_1.png")] == [
        "mine"
    ] * 3
    assert len(list(Path().glob("v*"))) == 3


def test_a_later_batch_keeps_an_earlier_ones_files_readable(cli):
    for folder in "ab":
        cli(f"batch {folder}/scan.npy {QUICK} -o out/{{name}}.mhd -o out/{{name}}_%d.tif")
    kept, new = (sitk.GetArrayFromImage(sitk.ReadImage(f"out/{name}.mhd")) for name in ("scan_1", "scan"))
    np.testing.assert_allclose(kept, 2 * new, atol=1e-4)
    np.testing.assert_array_equal(tifffile.imread("out/scan_2_1.tif"), kept[2])


def test_the_figure_of_compare_is_kept_too(cli):
    kept = ["kept as compare_1.png" in cli(f"compare {folder}/slice.npy --p 2 --method sesop").err for folder in "abb"]
    assert kept == [False, True, False] and len(list(Path().glob("compare*"))) == 2
