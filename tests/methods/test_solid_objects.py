"""The default on a solid: less hatching from few views, and a line that names the better method."""

import numpy as np
import pytest
from scipy.ndimage import binary_erosion, gaussian_filter

import ctrecon
from ctrecon.estimates.solidity import measure_shape
from ctrecon.methods.basis_width import basis_width
from samples import LOPSIDED, mentions, parallel, sinogram


def phantom(*ellipses):
    return ctrecon.Phantom("object", np.array(ellipses, float))


GRAINS = phantom(*([1, 0.025, 0.025, x, y, 0] for x, y in np.random.default_rng(0).uniform(-0.6, 0.6, (40, 2))))
SHELL = phantom([1, 0.8, 0.7, 0, 0, 0], [-1, 0.74, 0.64, 0, 0, 0])
ASIDE = phantom([1, 0.35, 0.35, 0.5, 0.2, 0])


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(("shape", "solidity"), [(LOPSIDED, 1), (ASIDE, 1), (GRAINS, 0), (SHELL, 0)])
def test_solids_are_told_from_grains_and_shells(shape, solidity, noise):
    clean = shape.sinogram(parallel(60, 128))
    noisy = ctrecon.add_noise(clean, noise)
    assert measure_shape(noisy, float(np.std(noisy - clean))).solidity == solidity


def test_air_has_no_shape():
    assert measure_shape(np.zeros((30, 64)), 0.0) == (0, 0)
    assert measure_shape(np.random.default_rng(0).standard_normal((30, 64)), 1.0) == (0, 0)


def test_only_the_default_on_a_solid_ends_with_advice_and_it_is_no_warning():
    result = ctrecon.reconstruct(sinogram())
    assert mentions(result.assumed[-1:], "solid", "--method tv") and not result.warnings
    assert not mentions(ctrecon.reconstruct(sinogram(), method="fbp").assumed, "solid")
    assert not mentions(ctrecon.reconstruct(sinogram(phantom=SHELL)).assumed, "solid")


@pytest.mark.parametrize(("shape", "views"), [(LOPSIDED, 120), (GRAINS, 20), (SHELL, 20)])
def test_many_views_and_thin_objects_keep_their_basis(shape, views, monkeypatch):
    geometry = parallel(views, 192)
    width = basis_width(shape.sinogram(geometry), geometry)
    monkeypatch.setattr("ctrecon.methods.basis_width._against_hatching", lambda *_: 0.0)
    assert width == basis_width(shape.sinogram(geometry), geometry)


def test_few_views_of_a_solid_are_less_hatched(monkeypatch):
    geometry = parallel(16, 192)
    scan = sinogram(geometry, 0.002)
    flat = binary_erosion(np.isclose(LOPSIDED.image(192), 1), iterations=5)

    def hatching():
        image = ctrecon.reconstruct(scan, geometry).image
        return (image - gaussian_filter(image, 1.0))[flat].std()

    calm = hatching()
    monkeypatch.setattr("ctrecon.methods.basis_width._against_hatching", lambda *_: 0.0)
    assert calm < 0.6 * hatching()
