import numpy as np
import pytest

import ctrecon
from common import error
from samples import LOPSIDED, mentions

LENGTHS = {"source_distance": 110, "detector_distance": 220, "bin_width": 2}
BINS = 96
CENTER = 49.3


def curved_scan(fineness=1):
    """Each bin is one of a parallel scan of its own, at its ray's angle and distance from the axis."""
    columns = []
    for fan_angle in (np.arange(BINS * fineness) / fineness - CENTER) * 2 / 220:
        angles = ctrecon.even_angles(150, 360) - np.rad2deg(fan_angle)
        ray = ctrecon.ParallelBeam(angles, 1, center=-110 * np.sin(fan_angle))
        columns.append(LOPSIDED.sinogram(ray, BINS / 2))
    return ctrecon.add_noise(np.hstack(columns), 0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"method": "fbp"}, {"method": "tv"}, {}, {"projector": "lengths"}, {"method": "landweber"}]
)
def test_every_method_takes_a_curved_detector(options):
    result = ctrecon.reconstruct(curved_scan(), curved=True, **LENGTHS, **options)
    flat = ctrecon.reconstruct(curved_scan(), **LENGTHS, **options)
    assert error(result.image, LOPSIDED.image(BINS)) < min(0.09, 0.8 * error(flat.image, LOPSIDED.image(BINS)))
    assert result.center == pytest.approx(CENTER, abs=0.1) and not result.warnings


def test_a_curved_detector_that_is_taken_as_flat_is_named():
    result = ctrecon.reconstruct(curved_scan(4), method="fbp", **LENGTHS | {"bin_width": 0.5})
    assert mentions(result.warnings, "--curved")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--source-distance"),
        ("--source-distance 110 --detector-distance 220 --cone", "flat"),
        ("--source-distance 110 --detector-distance 220 --bin-width 9", "one unit"),
    ],
)
def test_bad_input_gets_one_line(cli, options, cause):
    np.save("scan.npy", np.stack([curved_scan()] * 2, axis=1))
    assert cause in cli.refuses(f"reconstruct scan.npy --curved {options}")
