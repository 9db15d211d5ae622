"""The projector of any orbit, against exact line integrals."""

import numpy as np
import pytest

import ctrecon
from common import error
from cones import BINS, SOLIDS
from orbits import ORBITS, truth


@pytest.mark.parametrize("orbit", ORBITS)
def test_it_gives_the_exact_scan(orbit):
    geometry = orbit()
    projected = ctrecon.projector(geometry, BINS, height=44) @ truth(44).ravel()
    assert error(projected, SOLIDS["short"].scan(geometry).ravel()) < 0.04


@pytest.mark.parametrize("orbit", ORBITS)
def test_its_transpose_is_exact(orbit):
    operator = ctrecon.projector(orbit(), 30, height=21)
    random = np.random.default_rng(0)
    volume = random.standard_normal(operator.shape[1])
    frames = operator @ volume + random.standard_normal(operator.shape[0])
    assert (operator @ volume) @ frames == pytest.approx(volume @ (operator.T @ frames), rel=1e-4)
