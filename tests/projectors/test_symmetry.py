"""A geometry's vectors, and that a subclass's own rays are served or refused."""

import numpy as np
import pytest

import ctrecon
from common import error
from ctrecon import ConeBeam, FanBeam, InputError, ParallelBeam, even_angles
from samples import LOPSIDED

ANGLES = even_angles(7, 300, start=10)
POINT = np.array([3.0, -2.0, 1.5])


def landing(vector, parallel, bins, rows):
    """The bin and the row on which `POINT` falls."""
    source, middle, across, up = vector.reshape(4, 3)
    way = source if parallel else POINT - source
    u, v, _ = np.linalg.solve(np.column_stack([across, up, -way]), POINT - middle)
    return u + (bins - 1) / 2, v + (rows - 1) / 2


@pytest.mark.parametrize(
    ("geometry", "distances", "row", "height"),
    [
        (ParallelBeam(ANGLES, 40, 17.2, 0.5), None, 0, 0.5),
        (FanBeam(ANGLES, 40, 50, 120, 21, 0.8), (50, 120), 0, 0.8),
        (ConeBeam(ANGLES, 40, 30, 50, 120, 21, 11.5, 0.8, 1.1), (50, 120), 11.5, 1.1),
    ],
)
def test_the_vectors_put_a_point_where_the_conventions_do(geometry, distances, row, height):
    x, y, z = POINT
    for turn, vector in zip(np.deg2rad(ANGLES), geometry.vectors(), strict=True):
        scale = distances[1] / (distances[0] - x * np.sin(turn) + y * np.cos(turn)) if distances else 1
        expected = (
            geometry.center + scale * (x * np.cos(turn) + y * np.sin(turn)) / geometry.bin_width,
            row + scale * z / height,
        )
        assert landing(vector, not distances, 40, geometry.rows) == pytest.approx(expected)


def test_under_a_positive_tilt_the_axis_moves_to_higher_bins_with_the_row():
    _, middle, across, up = ConeBeam([0], 41, 31, 50, 50, center=18, tilt=5).vectors().reshape(4, 3)
    for row in 0, 15, 30:
        on_the_axis = 18 + (row - 15) * np.tan(np.deg2rad(5))
        assert (middle + (on_the_axis - 20) * across + (row - 15) * up)[0] == pytest.approx(0)


class Bulging(ParallelBeam):
    def offsets(self):
        return super().offsets() * (1 + 0.2 * np.linspace(-1, 1, self.bins) ** 2)


class Stretched(FanBeam):
    def offsets(self):
        return 1.15 * super().offsets()


class Arc(FanBeam):
    def tilts(self):
        return np.tan(super().tilts())


class Shifted(ParallelBeam):
    def offsets(self):
        return super().offsets() + 3


BULGING = Bulging(even_angles(80), 80)
STRETCHED = Stretched(even_angles(120, 360), 80, 200, 200)
ARC = Arc(even_angles(120, 360), 80, 80, 80)


@pytest.mark.parametrize(
    ("geometry", "method"),
    [(BULGING, "sesop"), (BULGING, "fbp"), (STRETCHED, "sesop"), (ARC, "fbp"), (Shifted(even_angles(80), 80), "sesop")],
)
def test_a_subclass_is_solved_with_its_own_rays(geometry, method):
    assert (
        error(ctrecon.reconstruct(LOPSIDED.sinogram(geometry), geometry, method=method).image, LOPSIDED.image(80))
        < 0.09
    )


def test_its_vectors_say_that_they_cannot_state_it():
    with pytest.warns(ctrecon.ReconstructionWarning, match="flat, even"):
        assert BULGING.vectors().shape == (80, 12)


class Helix(ConeBeam):
    def vectors(self):
        return super().vectors() + np.outer(self.angles_deg / 36, np.isin(range(12), [2, 5]))


class CurvedCone(ConeBeam):
    def fan_angles(self):
        return -self.bin_positions() / self.detector_distance


@pytest.mark.parametrize("kind", [Helix, CurvedCone])
def test_a_cone_that_no_projector_serves_is_refused(kind):
    geometry = kind(even_angles(20, 360), 24, 8, 50, 50)
    for call in lambda: ctrecon.projector(geometry, 24), lambda: ctrecon.reconstruct(np.ones((20, 8, 24)), geometry):
        with pytest.raises(InputError, match=f"no projector handles the rays of this {kind.__name__}"):
            call()


@pytest.mark.parametrize(
    ("geometry", "options", "cause"),
    [(STRETCHED, {"method": "fbp"}, "one source"), (Shifted(even_angles(80), 80), {"size": 60}, "do not scale")],
)
def test_what_would_be_wrong_is_refused(geometry, options, cause):
    with pytest.raises(InputError, match=cause):
        ctrecon.reconstruct(LOPSIDED.sinogram(geometry), geometry, **options)
