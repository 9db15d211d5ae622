"""A corrected slice is the same alone, in a volume and after a resume."""

import json
from pathlib import Path

import numpy as np
import pytest

import ctrecon
from common import error
from faulty_scans import raw_scan
from raw_scans import BODY, Scanner

pytestmark = pytest.mark.slow

FAULTS = ["tilt", "flicker", "rings", "zingers", "zingers in flats", "shifted frames", "drifting flats", "module gap"]


def interrupted(*arguments, **options):
    def stop(stage, done, total):
        if stage == "solving" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume(*arguments, on_progress=stop, workers=1, **options)


@pytest.mark.parametrize("faults", [FAULTS, ["horizontal axis", "half acquisition"]], ids=["many", "doubled"])
def test_a_slice_is_the_same_alone_in_a_volume_and_resumed(faults):
    scan = raw_scan(faults, scanner=Scanner(BODY, 60, 32, 72))
    options = {"slices": "12:22", **scan.options}
    interrupted(scan.frames, "volume.npy", **options)
    resumed = ctrecon.reconstruct_volume(scan.frames, "volume.npy", resume=True, workers=1, **options)
    assert 0 < resumed.solved < 10
    for row in 12, 21:
        alone = ctrecon.reconstruct(scan.frames, slices=row, **scan.options)
        assert error(np.load("volume.npy")[row - 12], alone.image) < 1e-3
    assert len(alone.report()["corrections"]) >= len(faults)
    assert resumed.record["corrections"] == alone.report()["corrections"]


def test_compare_and_info_see_the_same_corrections(cli):
    scan = raw_scan(["tilt", "rings"])
    np.savez("scan.npz", data=scan.frames, **scan.options)
    assert "corrected rings, tilt" in cli("info scan.npz").out
    trial = ctrecon.compare("scan.npz", p=1.2, methods="sesop", slices=scan.row).trials[1]
    assert error(trial.image, scan.slice().image) < 1e-3


def as_version_1(rings):
    """What the first release would have left of this run, but for the finished slices."""
    path = Path("volume.npy.partial/manifest.json")
    manifest = json.loads(path.read_text())
    later = ["--corrections", "--zingers", "--flicker", "--align", "--tilt", "--couple", "--axis", "--data inverted"]
    identity = {name: value for name, value in manifest["identity"].items() if name not in later} | {"--rings": rings}
    kept = {name: manifest[name] for name in ("format", "tiling", "choices", "size", "assumed", "warnings")}
    path.write_text(json.dumps(kept | {"identity": identity, "version": 1}))


@pytest.mark.parametrize("rings", [False, True])
def test_a_volume_from_before_the_corrections_goes_on_with_only_those_asked_for(rings):
    scan = raw_scan(["rings", "flicker"], scanner=Scanner(BODY, 40, 4))
    options = {"method": "fbp", "center": scan.scanner.center, "wide": False, **scan.options}
    interrupted(scan.frames, "volume.npy", corrections=False, **options)
    as_version_1(rings)
    with pytest.raises(ctrecon.InputError, match="begun without flicker=True"):
        ctrecon.reconstruct_volume(scan.frames, "volume.npy", resume=True, flicker=True, **options)
    options["rings"] = rings or None
    interrupted(scan.frames, "volume.npy", resume=True, **options)
    ctrecon.reconstruct_volume(scan.frames, "volume.npy", resume=True, workers=1, **options)

    as_then = options | {"corrections": False, "rings": rings}
    assert error(np.load("volume.npy")[3], ctrecon.reconstruct(scan.frames, **as_then).image[3]) < 1e-4
