"""The cone-beam projector beside RTK's Joseph pair: pip install itk-rtk; python scripts/benchmark_cone.py"""

import numpy as np

import ctrecon
from common import best_seconds, error, run_parts, table
from ctrecon.model.arrays import Array
from raw_scans import BODY

SIZE = 256
VIEWS = 45
HALF_FAN = 10.0  # degrees


def _to_unit_ball(ellipsoid: Array) -> Array:
    cos = np.cos(np.deg2rad(ellipsoid[7]))
    sin = np.sin(np.deg2rad(ellipsoid[7]))
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) / (ellipsoid[1:4] * SIZE / 2)


def body() -> Array:
    """A voxel that the surface crosses is filled by its distance from it."""
    steps = np.arange(SIZE, dtype=np.float32) - (SIZE - 1) / 2
    volume = np.zeros((SIZE, SIZE, SIZE), np.float32)
    for height, image in zip(steps, volume, strict=True):
        points = np.stack(np.broadcast_arrays(steps, -steps[:, None], height), axis=-1)
        for ellipsoid in BODY:
            scaled = (points - ellipsoid[4:7] * SIZE / 2) @ _to_unit_ball(ellipsoid)
            radii = np.linalg.norm(scaled, axis=-1)
            slopes = np.linalg.norm(scaled @ _to_unit_ball(ellipsoid).T, axis=-1) / radii
            image += ellipsoid[0] * np.clip(0.5 + (1 - radii) / slopes, 0, 1)
    return volume


def exact_scan(cone: ctrecon.ConeBeam) -> Array:
    frames = np.zeros((cone.views, cone.rows, cone.bins))
    for angle, frame in zip(np.deg2rad(cone.angles_deg), frames, strict=True):
        across = np.array([np.cos(angle), np.sin(angle), 0])
        ahead = np.array([-np.sin(angle), np.cos(angle), 0])
        ways = cone.detector_distance * ahead + cone.bin_positions()[:, None] * across
        ways = ways + cone.row_positions()[:, None, None] * [0, 0, 1]
        ways /= np.linalg.norm(ways, axis=-1, keepdims=True)
        for ellipsoid in BODY:
            start = (-cone.source_distance * ahead - ellipsoid[4:7] * SIZE / 2) @ _to_unit_ball(ellipsoid)
            scaled = ways @ _to_unit_ball(ellipsoid)
            squares = np.sum(scaled**2, axis=-1)
            discriminant = (scaled @ start) ** 2 - squares * (start @ start - 1)
            frame += 2 * ellipsoid[0] * np.sqrt(np.maximum(discriminant, 0)) / squares
    return frames


class Rtk:
    """RTK turns about its y. Its x is ours, and its z points at the source, against our y."""

    def __init__(self, cone: ctrecon.ConeBeam) -> None:
        import itk
        from itk import RTK

        self._itk = itk
        self._rtk = RTK
        self._cone = cone
        self._geometry = RTK.ThreeDCircularProjectionGeometry.New()
        for angle in cone.angles_deg:
            self._geometry.AddProjection(cone.source_distance, cone.detector_distance, float(angle))

    def _volume(self, values: Array):
        image = self._itk.image_from_array(np.ascontiguousarray(values.swapaxes(0, 1), np.float32))
        image.SetOrigin([-(SIZE - 1) / 2] * 3)
        return image

    def _frames(self, values: Array):
        cone = self._cone
        image = self._itk.image_from_array(values.astype(np.float32))
        image.SetSpacing([cone.bin_width, cone.row_height, 1.0])
        image.SetOrigin([cone.bin_positions()[0], cone.row_positions()[0], 0.0])
        return image

    def _run(self, kind, start, source) -> Array:
        image_type = self._itk.Image[self._itk.F, 3]
        step = kind[image_type, image_type].New()
        step.SetInput(0, start)
        step.SetInput(1, source)
        step.SetGeometry(self._geometry)
        step.Update()
        return self._itk.array_from_image(step.GetOutput())

    def forward(self, volume: Array) -> Array:
        empty = np.zeros((self._cone.views, self._cone.rows, self._cone.bins))
        return self._run(self._rtk.JosephForwardProjectionImageFilter, self._frames(empty), self._volume(volume))

    def back(self, frames: Array) -> Array:
        empty = np.zeros((SIZE, SIZE, SIZE), np.float32)
        return self._run(self._rtk.JosephBackProjectionImageFilter, self._volume(empty), self._frames(frames))


def pair() -> None:
    source = SIZE / 2 / np.tan(np.deg2rad(HALF_FAN))
    cone = ctrecon.ConeBeam(ctrecon.even_angles(VIEWS, 360), SIZE, SIZE, source, 2 * source, bin_width=2.0)
    volume = body()
    exact = exact_scan(cone).astype(np.float32)
    dense = volume + np.float32(0.01)  # so that no empty tile is skipped
    ours = ctrecon.projector(cone, SIZE)
    rtk = Rtk(cone)
    work = {
        "ctrecon": (lambda values: ours.matvec(values.ravel()), lambda frames: ours.rmatvec(frames.ravel())),
        "RTK, Joseph": (rtk.forward, rtk.back),
    }
    rows = []
    for name, (forward, back) in work.items():
        distance = error(forward(volume), exact)
        seconds = (
            best_seconds(lambda forward=forward: forward(dense), 3),
            best_seconds(lambda back=back: back(exact), 3),
        )
        rows.append((name, *seconds, f"{distance:.4f}"))
    table([f"{SIZE}^3, {VIEWS} views", "forward, s", "back, s", "error to the exact scan"], rows)
    print(f"\nThe pair is {sum(rows[1][1:3]) / sum(rows[0][1:3]):.1f} times faster.")
    print(f"The two projections differ by {error(ours.matvec(volume.ravel()), rtk.forward(volume)):.4f}.")


if __name__ == "__main__":
    run_parts({"pair": pair})
