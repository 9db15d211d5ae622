import numpy as np
import pytest

import ctrecon
from cones import cone

ANGLES = np.deg2rad([0, 40, 90])
DISTANCES = {"DistanceOriginSource": 50, "DistanceOriginDetector": 30}
LINE = {"DetectorWidth": 0.5, "DetectorCount": 20, "ProjectionAngles": ANGLES}
PANEL = {"DetectorSpacingX": 0.5, "DetectorSpacingY": 0.25, "DetectorColCount": 20, "DetectorRowCount": 6}


def test_astras_detector_distance_counts_from_the_axis():
    fan = ctrecon.from_astra({"type": "fanflat", **LINE, **DISTANCES})
    np.testing.assert_allclose(fan.vectors(), ctrecon.FanBeam([0, 40, 90], 20, 50, 80, bin_width=0.5).vectors())


def test_astras_cone_has_the_vectors_of_its_manual():
    sines, cosines, zeros = np.sin(ANGLES), np.cos(ANGLES), np.zeros(3)
    source = [50 * sines, -50 * cosines, zeros]
    middle = [-30 * sines, 30 * cosines, zeros]
    steps = [0.5 * cosines, 0.5 * sines, zeros, zeros, zeros, zeros + 0.25]
    vectors = np.stack([*source, *middle, *steps], axis=1)
    circle = ctrecon.from_astra({"type": "cone", "ProjectionAngles": ANGLES, **PANEL, **DISTANCES})
    free = ctrecon.from_astra({"type": "cone_vec", "Vectors": vectors, **PANEL})
    np.testing.assert_allclose(circle.vectors(), vectors, atol=1e-12)
    np.testing.assert_allclose(free.vectors(), vectors, atol=1e-12)


@pytest.mark.parametrize(
    ("stated", "cause"), [([], "is a list"), ({"type": "fan"}, "type"), ({"type": "fanflat", **LINE}, "lacks")]
)
def test_a_bad_geometry_of_astra_is_refused(stated, cause):
    with pytest.raises(ctrecon.InputError, match=cause):
        ctrecon.from_astra(stated)


@pytest.mark.parametrize(
    ("columns", "values", "cause"),
    [
        (slice(0, 1), [np.nan], "not finite"),
        (slice(6, 9), [0, 0, 0], "step of zero"),
        (slice(6, 12), [1, 0, 0, 2, 0, 0], "parallel steps"),
        (slice(0, 6), [0, 0, -50, 0, 0, 50], "along its detector"),
    ],
)
def test_a_view_that_no_scanner_could_have_is_named(columns, values, cause):
    vectors = cone(8).vectors()
    vectors[5, columns] = values
    with pytest.raises(ctrecon.InputError, match=f"view 5 .*{cause}"):
        ctrecon.VectorBeam(vectors, 48, 48)
