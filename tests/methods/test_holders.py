"""Something that reaches outside the field of view must leave no matter at the field's edge."""

import numpy as np
import pytest

import ctrecon
from ctrecon.simulate.solids import Solid
from samples import LOPSIDED, fan, mentions, parallel, sinogram


def rods(reach, count=3):
    return [[1.5, 0.08, 0.08, reach * np.cos(turn), reach * np.sin(turn), 0] for turn in 0.6 + 2.1 * np.arange(count)]


def held_by(holder, geometry):
    return sinogram(geometry, phantom=ctrecon.Phantom("held", np.vstack([LOPSIDED.ellipses, holder])))


@pytest.mark.parametrize("method", ["sesop", "tv"])
@pytest.mark.parametrize(
    ("holder", "geometry"),
    [(rods(1.3), parallel(100)), (rods(1.6, 1), parallel(100)), (rods(1.2), fan(180))],
    ids=["three rods", "one far rod", "fan"],
)
def test_rods_beyond_the_field_leave_no_rim_and_are_fitted(holder, geometry, method):
    result = ctrecon.reconstruct(held_by(holder, geometry), geometry, method=method)
    assert result.image[~geometry.grid().disc(32)].max() < 0.05
    assert result.residual < 0.03 and mentions(result.warnings, "wider")


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_a_tube_about_the_field_leaves_a_faint_rim_at_most(method):
    geometry = parallel(100)
    tube = [[1, 1.25, 1.25, 0, 0, 0], [-1, 1.15, 1.15, 0, 0, 0]]
    image = ctrecon.reconstruct(held_by(tube, geometry), geometry, method=method).image
    assert image[~geometry.grid().disc(32)].max() < 0.3


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_rods_beyond_a_cones_field_leave_no_rim(method):
    geometry = ctrecon.ConeBeam(ctrecon.even_angles(90, 360), 48, 12, 150, 300, bin_width=2)
    shapes = [[value, a, b, 3, x, y, 0, 0] for value, a, b, x, y, _ in [[1, 0.6, 0.5, 0.05, 0, 0], *rods(1.3)]]
    frames = ctrecon.add_noise(Solid(np.array(shapes)).scan(geometry), 0.005)
    image = ctrecon.reconstruct(frames, geometry, method=method, slices=6).image
    assert image[~geometry.grid().disc(19)].max() < 0.08
    assert image[geometry.grid().disc(8)].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("views", [20, 100])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("ellipse", [[1, 0.995, 0.6, 0, 0, 20], [1, 0.2, 0.2, 0.795, 0, 0], [1, 0.05, 0.05, 0, 0, 0]])
def test_an_object_within_the_field_gets_no_wider_grid_even_if_it_grazes_the_edge(ellipse, noise, views):
    geometry = parallel(views)
    scan = sinogram(geometry, noise, ctrecon.Phantom("inside", np.array([ellipse], float)))
    choices = ctrecon.reconstruct(scan, geometry, max_iterations=1).report()["choices"]
    assert choices["holder_margin"] == 0
