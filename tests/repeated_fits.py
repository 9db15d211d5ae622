"""Many tests calibrate the same cone, and most of their time goes into the same coarse least-squares volumes.

Those are pure functions of their arguments, so each process computes them once.
"""

import hashlib
import pickle
from copy import deepcopy

from ctrecon.calibration import coarse_frames
from ctrecon.calibration.reprojection import Reprojection
from ctrecon.corrections.coarse_scan import CoarseScan

_KEPT = 1500


def _digest(*values):
    return hashlib.sha256(pickle.dumps(values)).digest()


def _remembered(function, key_of):
    known = {}

    def remembering(*arguments):
        key = key_of(*arguments)
        result = known.get(key)
        if result is None:
            if len(known) > _KEPT:
                known.clear()
            result = known[key] = function(*arguments)
        return deepcopy(result)

    return remembering


def remember_fits(monkeypatch):
    build = Reprojection.__init__

    def build_with_a_key(self, scan, geometry):
        self.key = _digest(scan.coarse(geometry), scan.is_cut, scan.is_held_out)
        build(self, scan, geometry)

    residual = _remembered(Reprojection.residual, lambda self, frames: _digest(self.key, frames))
    volume = _remembered(CoarseScan._least_squares, lambda self, frames: _digest(self.geometry, self.grid, frames))
    monkeypatch.setattr(Reprojection, "__init__", build_with_a_key)
    monkeypatch.setattr(Reprojection, "residual", residual)
    monkeypatch.setattr(CoarseScan, "_least_squares", volume)
    monkeypatch.setattr(coarse_frames, "_left_by_a_volume", _remembered(coarse_frames._left_by_a_volume, _digest))
