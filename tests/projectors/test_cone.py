import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import ctrecon
from common import error
from ctrecon import ConeBeam, InputError
from ctrecon.runtime.threads import use_threads

pytestmark = pytest.mark.slow

ANGLES = np.random.default_rng(0).uniform(-200, 400, 7)
CASES = {
    "plain": (ConeBeam(ANGLES, 40, 36, 120, 240, bin_width=2), 40, None),
    "wide and set off": (ConeBeam(ANGLES, 45, 70, 60, 90, 17.3, 20.6, 1.5), 37, 1.0),
    "coarse pixels, tall rows": (ConeBeam(ANGLES, 90, 9, 200, 300, row_height=2.5), 21, None),
    "fine pixels, a larger volume": (ConeBeam(ANGLES, 12, 33, 80, 160, 4, -6), 70, 0.2),
}


def rays(cone):
    """The source of each view, and the way from there to each pixel."""
    angles = np.deg2rad(cone.angles_deg)[:, None, None]
    cos, sin = np.cos(angles), np.sin(angles)
    u = (np.arange(cone.bins) - cone.center) * cone.bin_width
    v = (np.arange(cone.rows)[:, None] - cone.center_row) * cone.row_height
    sources = cone.source_distance * np.stack([sin, -cos, 0 * sin], axis=-1)
    ways = np.broadcast_arrays(u * cos - cone.detector_distance * sin, u * sin + cone.detector_distance * cos, v)
    return sources, np.stack(ways, axis=-1)


def joseph(cone, volume, pixel):
    """The plain statement: from plane to plane along each ray, with linear interpolation in each."""
    size = volume.shape[1]
    steps = (np.arange(size) - (size - 1) / 2) * pixel
    height = cone.row_height / cone.magnification
    sources, ways = rays(cone)
    frames = np.zeros(ways.shape[:3])
    for index in np.ndindex(frames.shape):
        source, way = sources[index[0], 0, 0], ways[index]
        major = np.argmax(np.abs(way[:2]))
        x, y, z = (source + np.outer((steps - source[major]) / way[major], way)).T
        places = [z / height + cone.center_row, (size - 1) / 2 - y / pixel, (size - 1) / 2 + x / pixel]
        values = map_coordinates(volume, places, order=1, mode="grid-constant")
        frames[index] = values.sum() * pixel * np.linalg.norm(way) / abs(way[major])
    return frames


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_computes_josephs_sums(case):
    cone, size, pixel = CASES[case]
    cone = cone.with_views(slice(3))
    volume = gaussian_filter(np.random.default_rng(1).standard_normal((cone.rows, size, size)), 2) + 0.05
    ours = ctrecon.projector(cone, size, pixel) @ volume.ravel()
    assert error(ours, joseph(cone, volume, cone.grid(size, pixel).pixel_size)) < 0.03


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_the_transpose_is_exact(case, threads):
    operator = ctrecon.projector(*CASES[case])
    frames, volume = (np.random.default_rng(2).standard_normal(length) for length in operator.shape)
    with use_threads(threads):
        projected = operator @ volume
        mismatch = projected @ frames - volume @ (operator.T @ frames)
    assert abs(mismatch) < 1e-6 * np.linalg.norm(projected) * np.linalg.norm(frames)


def test_a_ball_off_the_axis_casts_its_exact_shadow():
    cone = ConeBeam(ANGLES, 96, 80, 200, 400, 50.2, 30.7, 2.0)
    middle, radius = np.array([9.0, -14.0, 17.0]), 22.0
    fine = (np.arange(3 * 96) - 1) / 3
    z, y, x = np.ix_(fine[: 3 * 80] - 30.7, 47.5 - fine, fine - 47.5)
    inside = (x - middle[0]) ** 2 + (y - middle[1]) ** 2 + (z - middle[2]) ** 2 < radius**2
    volume = inside.reshape(80, 3, 96, 3, 96, 3).mean(axis=(1, 3, 5))
    sources, ways = rays(cone)
    distances = np.linalg.norm(np.cross(middle - sources, ways), axis=-1) / np.linalg.norm(ways, axis=-1)
    chords = 2 * np.sqrt(np.maximum(radius**2 - distances**2, 0))
    assert error(ctrecon.projector(cone, 96) @ volume.ravel(), chords) < 0.02


def test_a_source_inside_the_volume_is_refused():
    with pytest.raises(InputError, match="passes through the volume"):
        ctrecon.projector(ConeBeam(ANGLES, 40, 8, 25, 25), 40)


@pytest.mark.parametrize(
    "use",
    [
        lambda cone: ctrecon.system_matrix(cone, 8),
        lambda cone: ctrecon.project_image(np.ones((8, 8)), cone),
        ctrecon.load_phantom().sinogram,
    ],
)
def test_a_cone_is_never_taken_for_a_fan(use):
    with pytest.raises(InputError, match="cone beam"):
        use(ConeBeam(ctrecon.even_angles(40, 360), 72, 6, 200, 400))
