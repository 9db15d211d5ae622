import numpy as np
import pytest

import ctrecon
from cases import simulate
from common import error
from ctrecon import InputError, reconstruct
from samples import LOPSIDED, mentions, parallel, sinogram


def test_size_keeps_the_field_of_view_and_the_values():
    assert error(reconstruct(sinogram(), size=40).image, LOPSIDED.image(40)) < 0.08


def test_the_input_is_not_changed():
    y = sinogram()
    y[3, 5] = np.nan
    y.flags.writeable = False
    assert np.isfinite(reconstruct(y, rings=True).image).all()


def test_a_geometry_of_another_shape_is_refused():
    with pytest.raises(InputError, match="shape"):
        reconstruct(sinogram(), parallel(50))


@pytest.mark.parametrize("name", ["shepp-logan", "sparse", "fine-detail"])
def test_compare_names_a_near_best_setting_without_the_truth(name):
    case = simulate(name, 30, 0.01, size=128)
    comparison = ctrecon.compare(case.sinogram, p=(1.2, 2))
    errors = [error(trial.image, case.truth) for trial in comparison.trials]
    assert error(comparison.best.image, case.truth) <= 1.1 * min(errors)


def test_an_image_too_large_for_memory_is_refused_with_the_figures(monkeypatch):
    monkeypatch.setattr("ctrecon.runtime.memory.system_memory", lambda: 8e9)
    with pytest.raises(InputError, match=r"needs about [\d.]+ GB of memory and 8(\.\d+)? GB is free; use .* size=80"):
        reconstruct(sinogram(), size=32000)


@pytest.mark.parametrize("wrap", [lambda masked: masked, list])
def test_a_mask_marks_bad_rays(wrap):
    values = np.rint(100 * sinogram()).astype(np.int16)
    mask = np.random.default_rng(0).random(values.shape) < 0.02
    result = reconstruct(wrap(np.ma.array(np.where(mask, 30000, values), mask=mask)))
    assert error(result.image / 100, LOPSIDED.image(80)) < 0.08
    assert mentions(result.warnings, "bad rays")


def test_compare_takes_single_values():
    trials = ctrecon.compare(sinogram(), p=1.5, methods="sesop", strengths=2).trials
    assert [trial.label for trial in trials] == ["FBP", "p=1.5 x2"]
