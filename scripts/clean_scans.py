"""Seeded scans of everyday objects, without any fault, and the harm that ctrecon's automation does to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

import ctrecon
from common import error
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.vector_beam import as_vectors
from ctrecon.simulate.solids import Solid

Parts = list[list[float]]  # rows of a `Solid`

_LONG = 1e4
_ACCUSATIONS = "inconsistent", "No volume fits", "sinogram", "inverted", "may be wrong", "seems to be wrong"


def _rod(value: float, a: float, b: float | None = None, x: float = 0.0, y: float = 0.0, turn: float = 0.0) -> Parts:
    return [[value, a, b or a, _LONG, x, y, 0.0, turn]]


def _scattered(random: Generator, value: float, count: int, reach: float, sizes: tuple[float, float]) -> Parts:
    """Grains or pores that do not overlap."""
    parts: Parts = []
    for _ in range(5 * count):
        size = random.uniform(*sizes)
        place = (reach - size) * random.random() ** 0.5 * np.exp(2j * np.pi * random.random())
        if len(parts) < count and all(abs(place - complex(*part[4:6])) > size + part[1] for part in parts):
            parts += _rod(value, size, size * random.uniform(0.6, 1), place.real, place.imag, random.uniform(0, 180))
    return parts


def _pressed(random: Generator) -> Parts:
    """Its density rises or falls towards the rim."""
    rise, power, flatness = random.uniform(-0.2, 0.4), random.uniform(1.5, 5), random.choice([1, 1, 0.8])
    radii = np.linspace(1, 0.1, 14)
    steps = np.diff(1 + rise * radii**power, prepend=0)
    layers = [_rod(step, radius, flatness * radius)[0] for step, radius in zip(steps, radii, strict=True)]
    return layers + _scattered(random, -0.8, random.choice([0, 0, 8]), 0.7, (0.03, 0.08))


def _filled_tube(random: Generator) -> Parts:
    wall, inner = random.uniform(0.5, 3), random.uniform(0.8, 0.96)
    filling = _scattered(random, random.uniform(0.5, 2), random.integers(1, 90), inner, (0.03, 0.1))
    return _rod(wall, 1) + _rod(random.choice([0, 0.4]) - wall, inner) + filling


def _porous(random: Generator) -> Parts:
    return _rod(1, 1) + _scattered(random, -random.uniform(0.5, 1), random.integers(10, 120), 1, (0.02, 0.12))


def _board(random: Generator) -> Parts:
    half, turn = random.uniform(0.02, 0.1), random.uniform(0, 180)
    places = (random.uniform(-0.8, 0.8, random.integers(2, 14)) + 1j * half) * np.exp(1j * np.deg2rad(turn))
    fittings = [_rod(random.uniform(2, 7), 0.025, 0.012, place.real, place.imag, turn)[0] for place in places]
    return _rod(1, 1, half, turn=turn) + fittings


def _wound(random: Generator) -> Parts:
    """A battery's spiral in its can."""
    turns = random.integers(3, 7)
    angles = 2 * np.pi * turns * np.sqrt(np.linspace(0.03, 1, 24 * turns))
    places = 0.88 * angles / angles[-1] * np.exp(1j * angles)
    foil = [_rod(2, 0.07, 0.015, place.real, place.imag, np.angle(place, deg=True) + 90)[0] for place in places]
    return _rod(3, 1) + _rod(-2.5, 0.95) + foil


def _specimen(random: Generator) -> Parts:
    """A lump with inclusions, perhaps in a bath."""
    size = random.choice([1, 1, 0.3])
    body = [[1, size, size * random.uniform(0.5, 1), random.choice([_LONG, 0.7]), 0, 0, 0, random.uniform(0, 180)]]
    bath = _rod(random.uniform(0.1, 2), 1) if size < 1 else []
    return bath + body + _scattered(random, random.uniform(-0.5, 2), 6, 0.5 * size, (0.04 * size, 0.2 * size))


def _fibres(random: Generator) -> Parts:
    return _scattered(random, 1, random.integers(1, 30), 1, (0.015, 0.06))


def _beads(random: Generator) -> Parts:
    """A calibration phantom's, on its axis or about it."""
    size, radius = random.uniform(0.03, 0.08), random.choice([0, 0.6])
    heights = np.linspace(-0.6, 0.6, 2 * random.integers(1, 5) + 1)
    beads = [[8, size, size, size, radius * np.cos(5 * z), radius * np.sin(5 * z), z, 0] for z in heights]
    return _rod(0.3, 1) + beads


OBJECTS: dict[str, Callable[[Generator], Parts]] = {
    make.__name__[1:]: make for make in (_pressed, _filled_tube, _porous, _board, _wound, _specimen, _fibres, _beads)
}


@dataclass(frozen=True)
class CleanScan:
    label: str
    values: Array
    options: dict[str, Any]  # what a user gives
    known: dict[str, Any]  # the rest of the geometry
    truth: Array  # of the one slice that the options ask for


def _line_integrals(solid: Solid, plane: Geometry, rows: int, lengths: dict[str, Any]) -> Array:
    """``(views, rows, bins)``. A pixel is the mean of two rays."""
    if rows == 1:
        return solid.cut(0.0).sinogram(plane, plane.grid().half_width)[:, None]
    halved = {"bins": 2 * plane.bins, "center": 2 * plane.center + 0.5, "bin_width": 0.5}
    if lengths:
        beam: Geometry = ctrecon.ConeBeam(plane.angles_deg, rows=rows, row_height=1.0, **lengths | halved)
    else:
        beam = as_vectors(plane.changed(**halved), rows, 1.0)
    return solid.scan(beam).reshape(plane.views, rows, plane.bins, 2).mean(axis=3)


def clean_scan(seed: int, unstated_arc: float | None = None) -> CleanScan:
    random = np.random.default_rng(seed)
    name = str(random.choice(list(OBJECTS)))
    parts = np.array(OBJECTS[name](random), float)
    radius = random.uniform(0.4, 0.88) if random.random() < 0.7 else np.exp(random.uniform(0, 1.7))
    parts[:, 1:7] *= radius
    parts[:, 4:6] += random.choice([0, 0.01, 0.05]) * random.uniform(-1, 1, 2)
    if radius > 1:  # an interior scan is made to see something
        parts = np.vstack([parts, _scattered(random, 1, 3, 0.7, (0.04, 0.12))])
    solid = Solid(parts)

    rows = int(random.choice([1, 1, 25, 41]))
    bins = int(random.integers(64, 320) if rows == 1 else random.integers(48, 80))
    distance = round(bins * random.uniform(1.8, 5)) if random.random() < 0.5 else None
    shortest = 180 + np.ceil(2 * np.rad2deg(np.arctan(0.55 * bins / distance))) + 3 if distance else 180
    arc = unstated_arc or float(random.choice([shortest, 360]))
    views = round(bins * random.uniform(0.7, 1.6) * (arc / 180) ** 0.5)
    angles = ctrecon.even_angles(views, arc)
    center = (bins - 1) / 2 + random.uniform(-0.04, 0.04) * bins
    lengths = {"source_distance": distance, "detector_distance": distance, "bin_width": 1.0} if distance else {}
    plane = (ctrecon.FanBeam if distance else ctrecon.ParallelBeam)(angles, bins, center=center, **lengths)

    straight = _line_integrals(solid, plane, rows, lengths)
    scale = random.uniform(0.5, 2.5) / straight.max()
    photons = round(10 ** random.uniform(3.3, 4.8))
    counts = random.poisson(photons * np.exp(-scale * straight)).astype(np.float32)
    flat = random.poisson(photons, (random.choice([20, 100]), rows, bins)).mean(axis=0)

    options = lengths | {"slices": rows // 2, "layout": "views,slices,bins", "flat": flat}
    options |= {"cone": True} if distance and rows > 1 else {}
    known = {"center": center, "arc": arc, "endpoint": False}
    is_usual = arc == (360 if distance else 180) and radius < 1
    if not (unstated_arc or (is_usual and random.random() < 0.5)):
        options["arc"] = known.pop("arc")
    beam = ("parallel", "stack", "fan", "cone")[2 * bool(distance) + (rows > 1)]
    label = f"{seed}: {name} of radius {radius:.2f}, {beam}, {arc:g} degrees, {counts.shape}, {photons} photons"
    return CleanScan(label, counts, options, known, scale * solid.slice(plane.grid(), bins / 2, 0.0, float(rows > 1)))


def harm_done(scan: CleanScan) -> str | None:
    """By FBP with no further option, against FBP with no correction and the true geometry. None if there is none.

    A centre that is found within a quarter of a pixel counts as the true one.
    """
    try:
        usual = ctrecon.reconstruct(scan.values, method="fbp", **scan.options)
    except ctrecon.InputError as refusal:
        return f"refused: {refusal}"
    known = scan.known | ({"center": usual.center} if abs(usual.center - scan.known["center"]) < 0.25 else {})
    plain = ctrecon.reconstruct(scan.values, method="fbp", corrections=False, **scan.options, **known)
    done = ", ".join(usual.report()["corrections"])
    if usual.image.shape != plain.image.shape:
        return f"another field of view: {done}"
    size = len(scan.truth)
    is_seen = np.hypot(*(np.indices((size, size)) - (size - 1) / 2)) < 0.45 * size
    truth = scan.truth[is_seen]
    is_matter = truth > 0.05 * truth.max()
    images = usual.image[is_seen], plain.image[is_seen]
    ours, theirs = (error(image, truth) for image in images)
    our_bias, their_bias = (abs(image[is_matter].mean() / truth[is_matter].mean() - 1) for image in images)
    if ours > 1.1 * theirs + 0.005 or our_bias > their_bias + 0.02:
        return f"error {ours:.3f} against {theirs:.3f}, bias {our_bias:.1%} against {their_bias:.1%}: {done}"
    return next((line for line in usual.warnings if any(word in line for word in _ACCUSATIONS)), None)
