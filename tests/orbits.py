"""Exact scans on orbits that are no circle. The vectors are made here, and not by the code under test."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import ctrecon
from cones import BINS, SOLIDS, cone
from ctrecon.model.grid import Grid

RISE = 12.0
CLIMB = 25.0


def helix(rows=16, turns=4):
    circle = cone(36 * turns, 360 * turns, rows)
    vectors = circle.vectors()
    vectors[:, [2, 5]] += RISE * (circle.angles_deg - circle.angles_deg.mean())[:, None] / 360
    return ctrecon.VectorBeam(vectors, BINS, rows)


def _turned_about_the_rows(degrees):
    parts = cone(len(degrees)).vectors().reshape(-1, 4, 3)
    axes = parts[:, 2] / np.linalg.norm(parts[:, 2], axis=1, keepdims=True)
    turns = Rotation.from_rotvec(axes * np.asarray(degrees)[:, None], degrees=True).as_matrix()
    return np.einsum("vij,vpj->vpi", turns, parts).reshape(-1, 12)


def laminography():
    return ctrecon.VectorBeam(_turned_about_the_rows([CLIMB] * 48), BINS, BINS)


def saddle():
    return ctrecon.VectorBeam(_turned_about_the_rows(20 * np.sin(np.arange(48) * np.pi / 12)), BINS, BINS)


def parallel_saddle():
    vectors = saddle().vectors().copy()
    vectors[:, :3] = vectors[:, 3:6] - vectors[:, :3]
    return ctrecon.VectorBeam(vectors, BINS, BINS, parallel=True)


ORBITS = [helix, laminography, saddle, parallel_saddle]


@cache
def truth(height):
    heights = np.arange(height) - (height - 1) / 2
    return np.stack([SOLIDS["short"].slice(Grid(BINS, 1.0), BINS / 2, each, 1.0) for each in heights])
