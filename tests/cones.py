"""Exact cone-beam scans for tests, with their true volumes. Neither body has a symmetry."""

from functools import cache

import numpy as np

import ctrecon
from ctrecon.model.grid import Grid
from ctrecon.simulate.solids import Solid
from raw_scans import BODY

SOLIDS = {
    "short": Solid(BODY * [1, 1, 1, 0.8, 1, 1, 1, 1]),
    "long": Solid(np.vstack([[0.6, 0.7, 0.5, 30, 0.04, 0.05, 0, -25], BODY[1:]])),
}
BINS = 48
DISTANCE = 75.0  # a half fan of 18 degrees
DISTANCES = {"source_distance": DISTANCE, "detector_distance": DISTANCE}
TYPED = f"--source-distance {DISTANCE} --detector-distance {DISTANCE}"


def cone(views=40, arc=360, rows=BINS, **options):
    return ctrecon.ConeBeam(ctrecon.even_angles(views, arc), BINS, rows, **DISTANCES, **options)


def frames(geometry=None, solid="short", noise=0.01):
    return ctrecon.add_noise(SOLIDS[solid].scan(geometry or cone()), noise).astype(np.float32)


def truth(geometry=None, solid="short"):
    geometry = geometry or cone()
    heights = np.arange(geometry.rows) - geometry.center_row
    return np.stack([SOLIDS[solid].slice(Grid(BINS, 1.0), BINS / 2, height, 1.0) for height in heights])


@cache
def solved(method, solid="short"):
    return ctrecon.reconstruct(frames(solid=solid), cone(), method=method)
