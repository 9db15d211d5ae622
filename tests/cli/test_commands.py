import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from common import error
from ctrecon.model.messages import flag
from ctrecon.model.settings import OPTIONS
from samples import LOPSIDED, mentions, sinogram

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", sinogram())


def test_the_default_outputs_are_a_png_and_a_tiff_of_true_values(cli):
    outcome = cli("reconstruct --p 1.2 scan.npy")
    assert "scan_p1.2.png" in outcome.out and "scan_p1.2.tif" in outcome.out and "converged after" in outcome.out
    values = tifffile.imread("scan_p1.2.tif")
    assert values.dtype == np.float32 and error(values, LOPSIDED.image(80)) < 0.08
    assert np.corrcoef(np.asarray(Image.open("scan_p1.2.png")).ravel(), values.ravel())[0, 1] > 0.999


def test_the_json_report(cli):
    report = cli.json("reconstruct scan.npy -o a.npy -o b.tiff --history")
    assert {"iterations", "stop", "residual", "noise", "center", "seconds", "warnings", "projector"} <= set(report)
    assert report["outputs"] == ["a.npy", "b.tiff", "a_history.png"] and all(
        map(Path.is_file, map(Path, report["outputs"]))
    )


def test_history_with_a_name_and_a_truth(cli):
    np.save("truth.npy", LOPSIDED.image(80))
    report = cli.json("reconstruct --history h.svg scan.npy --truth truth.npy -o a.npy")
    assert report["error"] == pytest.approx(error(np.load("a.npy"), np.load("truth.npy")), rel=1e-4)
    assert "Bregman distance" in Path("h.svg").read_text()


def test_compare_prints_a_command_that_gives_its_best_image(cli):
    np.save("truth.npy", LOPSIDED.image(80))
    Path("scan.npy").rename("my scan.npy")
    report = cli.json("compare --p 1.2,2 --views ::2 --no-wide --truth truth.npy", "my scan.npy")
    assert [row["label"] for row in report["results"]] == ["FBP", "p=1.2", "p=2", "TV"]
    assert {"psnr", "ssim", "seconds", "held_out"} <= set(report["best"]) and Path("compare.png").is_file()
    cli("", *shlex.split(report["command"])[1:], "-o", "best.npy")
    assert error(np.load("best.npy"), np.load("truth.npy")) == pytest.approx(report["best"]["error"], rel=1e-4)


def test_info_reconstructs_nothing(cli):
    report = cli.json("info scan.npy -o axis.png")
    assert (report["views"], report["bins"], report["center"]) == (60, 80, 39.5) and report["memory_bytes"] > 0
    assert mentions(report["assumed"], "--arc") and "memory" in cli("info scan.npy").out
    assert sorted(path.name for path in Path().iterdir()) == ["axis.png", "scan.npy"]


def test_demo(cli):
    assert "predicts held-out views best" in cli("demo").out
    assert Path("ctrecon-demo/compare.png").is_file()


def test_a_name_stays_text_in_the_terminal_and_in_figures(cli):
    name = "$\\frac{$ [red]\x1b[2J 歯.npy"
    Path("scan.npy").rename(name)
    for line in "compare --p 2 --method sesop", "info -o axis.png", "reconstruct --history":
        printed = cli(line, name).out
        assert "[red]\\x1b[2J" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"Dear colleague,\nhere is the scan.\n", "number"),
        (np.ones(50), "shape"),
        (np.ones((0, 50)), "shape"),
        (np.ones((20, 20), complex), "complex"),
        (np.full((20, 20), "a"), "numbers"),
        (np.full((20, 20), np.nan), "NaN"),
        (slice(0, 5000), "again"),
    ],
)
def test_bad_files_get_one_line(cli, content, words):
    if isinstance(content, np.ndarray):
        np.save("scan.npy", content)
    else:
        Path("scan.npy").write_bytes(content if isinstance(content, bytes) else Path("scan.npy").read_bytes()[content])
    assert words in cli.refuses("reconstruct scan.npy")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("reconstruct missing.npy", "does not exist"),
        ("reconstruct", "SCAN"),
        ("reconstruct scan.npy --p 1", "--p"),
        ("reconstruct scan.npy --p nan", "--p"),
        ("reconstruct scan.npy --p one", "--p"),
        ("reconstruct scan.npy --colour red", "--colour"),
        ("reconstruct scan.npy --method art", "sesop"),
        ("reconstruct scan.npy --noise 5", "fraction"),
        ("reconstruct scan.npy --views 70:80", "--views"),
        ("reconstruct scan.npy --center 500", "--center"),
        ("reconstruct scan.npy --source-distance 100", "--detector-distance"),
        ("reconstruct scan.npy --support mask.png", "mask.png"),
        ("reconstruct scan.npy -o no/such/folder.png", "no folder"),
        ("reconstruct scan.npy -o image.jpg", ".png"),
        ("reconstruct scan.npy -o ./scan.npy", "overwrite"),
        ("compare scan.npy --p 1.2,x", "--p"),
        ("compare scan.npy --p 1.2,0.5", "--p"),
        ("sinogram --views 0", "--views"),
        ("sinogram --noise -1", "noise"),
        ("sinogram scan.npy -o scan.npy", "overwrite"),
        ("phantom unicorn", "shepp-logan"),
    ],
)
def test_bad_options_get_one_line(cli, line, words):
    assert words in cli.refuses(line)


@pytest.mark.parametrize("command", ["", "reconstruct", "view", "compare", "info", "sinogram", "phantom", "demo"])
def test_help_has_an_example(cli, command):
    text = cli(f"{command} --help").out
    assert "Example: ctrecon" in text and "<bool>" not in text and len(text.splitlines()) <= 45


def test_the_rest_of_the_help_is_one_option_away(cli):
    short, whole = (cli(f"reconstruct {option}").out for option in ("--help", "--help-all"))
    assert short.count("Example:") == 2 and "--help-all" in short and "--tau" not in short
    assert [name for name in OPTIONS if flag(name) not in whole] == [] and "<bool>" not in whole


def test_the_result_comes_first_and_in_plain_words(cli):
    assert cli.json("reconstruct scan.npy")["stop"] == "stagnation"
    text = cli("reconstruct scan.npy").out
    assert text.startswith("Reconstructed 80 x 80 pixels") and "stagnation" not in text
    assert text.index("Wrote") < text.index("Assumed")


def test_noise_in_percent_and_a_warning_for_all_noise(cli):
    assert cli.json("reconstruct scan.npy --noise 1%")["settings"]["noise"] == 0.01
    assert "100%" in cli("reconstruct scan.npy --noise 1").err
    assert "100%" in cli("sinogram --size 32 --noise 1").err
    assert "2.50% noise" in cli("sinogram --size 32 --noise 2.5%").out
    assert "1%" in cli.refuses("reconstruct scan.npy --noise some%")


def test_help_loads_no_numerical_library():
    script = "import sys; from ctrecon.cli.app import run; run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0
