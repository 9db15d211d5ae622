"""A new fault, method, geometry or format takes one class and one row in its table."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import ctrecon
from common import error
from ctrecon.corrections import table as corrections
from ctrecon.corrections.inspection import Correction
from ctrecon.formats import table as formats
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import InMemory
from ctrecon.formats.table import Format
from ctrecon.methods import table as methods
from ctrecon.methods.method import Method
from ctrecon.model.findings import Finding
from samples import LOPSIDED, stack

STACK = stack(40)
OPTIONS = {"center": 35.5, "noise": 0.01, "method": "fbp", "air": "none"}


@dataclass(frozen=True)
class RowBlur(Correction):
    name = "blur"

    reach: int

    @classmethod
    def find(cls, inspection):
        return Finding(cls(2), "Rows are blurred")

    @property
    def margin(self):
        return self.reach

    def apply(self, projections):
        return replace(
            projections, values=uniform_filter1d(projections.values, 2 * self.reach + 1, axis=1, mode="nearest")
        )


@pytest.mark.slow
@pytest.mark.parametrize("slices", [":", "7", "3:30:4", "20:2:-1"])
def test_a_correction_gets_its_margin_wherever_the_slabs_end(slices, monkeypatch):
    blurred = uniform_filter1d(STACK.astype(float), 5, axis=1, mode="nearest")
    expected = ctrecon.reconstruct(blurred, slices=slices, **OPTIONS).image
    monkeypatch.setattr(corrections, "CORRECTIONS", (*corrections.CORRECTIONS, RowBlur))
    in_memory = ctrecon.reconstruct(STACK, slices=slices, **OPTIONS)
    ctrecon.reconstruct_volume(STACK, "v.npy", slices=slices, workers=1, **OPTIONS)
    assert "Rows are blurred" in in_memory.assumed
    assert error(in_memory.image, expected) < 1e-5
    assert error(np.load("v.npy").squeeze(), expected) < 1e-5


@dataclass(frozen=True)
class LeastSquares(Method):
    name = "pilot"
    label = "pilot"

    gain: float = 0.0

    def tune(self, conditions, projections):
        return Finding({"gain": 2.0})

    def solve(self, problem, observer):
        return ctrecon.Result(self.gain * problem.pilot.image, 1, ctrecon.Stop.DIRECT, ctrecon.History(np.zeros(1)))


@pytest.mark.slow
def test_a_method_is_tuned_once_and_reaches_every_command(cli, monkeypatch):
    monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, LeastSquares))
    np.save("scan.npy", STACK[:, :2])
    assert cli.json("reconstruct scan.npy --method pilot -o v.npy --workers 1")["choices"]["gain"] == 2
    assert error(np.load("v.npy")[0] / 2, LOPSIDED.image(72)) < 0.2
    assert [row["label"] for row in cli.json("compare scan.npy --method pilot")["results"]] == ["FBP", "pilot"]


class CurvedFan(ctrecon.FanBeam):
    def tilts(self):
        return -self.bin_positions() / self.detector_distance


def test_a_geometry_needs_only_to_say_where_its_rays_run():
    lengths = (ctrecon.even_angles(120, 360), 80, 70, 140)
    curved = CurvedFan(*lengths, bin_width=2)
    measured = LOPSIDED.sinogram(curved)
    assert error(ctrecon.reconstruct(measured, curved).image, LOPSIDED.image(80)) < 0.08
    assert error(ctrecon.reconstruct(measured, ctrecon.FanBeam(*lengths, bin_width=2)).image, LOPSIDED.image(80)) > 0.1


def test_a_format_is_found_by_its_first_bytes(monkeypatch):
    def read_scan(path, key):
        return Recording("toy", InMemory(np.frombuffer(path.read_bytes()[4:], np.float32).reshape(40, 72)))

    monkeypatch.setitem(sys.modules, "ctrecon.formats.toy", SimpleNamespace(read_scan=read_scan))
    monkeypatch.setattr(formats, "FORMATS", (Format("toy", lambda head: head.startswith(b"TOY!")), *formats.FORMATS))
    Path("scan").write_bytes(b"TOY!" + STACK[:, 0].tobytes())
    np.testing.assert_array_equal(ctrecon.read("scan").sinogram, STACK[:, 0])
