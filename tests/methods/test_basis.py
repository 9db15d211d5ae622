import numpy as np
import pytest

import ctrecon
from cases import simulate
from common import error
from ctrecon.methods import lp
from ctrecon.methods.basis_width import basis_width
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.projectors.table import make_projector
from samples import LOPSIDED, fan, parallel, sinogram


@pytest.mark.parametrize("width", [0.3, 0.9, 2.0])
def test_the_blur_has_its_width_and_is_its_own_transpose(width):
    point = np.zeros((41, 41))
    point[20, 20] = 1
    profile = SmoothBasis(width).blur(point).sum(axis=0)
    assert profile @ (np.arange(41) - 20) ** 2 == pytest.approx(width**2)
    first, second = np.random.default_rng(0).standard_normal((2, 5, 9, 9))
    blur = SmoothBasis(width).blur
    assert np.vdot(blur(first), second) == pytest.approx(np.vdot(first, blur(second)))


@pytest.mark.parametrize("geometry", [parallel(), fan()])
def test_the_fourier_projector_blurs_as_the_basis_does(geometry):
    projector = make_projector(geometry, geometry.grid(), "fourier")
    image = LOPSIDED.image(80).astype(np.float32)
    basis = SmoothBasis(1.2)
    assert (
        error(projector.on_basis(basis).forward_slice(image), projector.forward_slice(basis.blur(image[None])[0]))
        < 2e-3
    )


def test_the_width_follows_the_noise():
    widths = [basis_width(sinogram(noise=noise), parallel()) for noise in (0, 0.005, 0.05, 0.2)]
    assert widths[0] == widths[1] == 0 < widths[2] < widths[3]


@pytest.mark.parametrize("options", [{}, {"projector": "lengths"}, {"support": "disc"}])
def test_it_calms_heavy_noise(options, monkeypatch):
    case = simulate("low-contrast", 90, 0.2, 96)
    smooth = ctrecon.reconstruct(case.sinogram, case.geometry, **options).image
    monkeypatch.setattr(lp, "basis_width", lambda *_: 0.0)
    speckled = ctrecon.reconstruct(case.sinogram, case.geometry, **options).image
    assert error(smooth, case.truth) < 0.6 * error(speckled, case.truth)
