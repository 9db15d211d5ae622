"""The ways in which a scanner may differ from what is stated, each as a change of the vectors.

All leave in place the point of the axis that the detector's middle sees, so that the object need not move.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.orbits import turned
from ctrecon.model.rays import Rays, dots, unit_vectors
from ctrecon.model.vector_beam import VectorBeam

_UP = np.array([[0.0, 0.0, 1.0]])
_DRIFT_DEGREE = 3
_STEEPEST_PITCH = 0.35  # its sine

STILL_A_CIRCLE = {"center", "center_row", "arc", "distance"}
DRIFTS = "drift", "axial_drift"

Amounts = Mapping[str, Array]  # by the misalignment's name


class Course(NamedTuple):
    """Where each view lies in the scan."""

    times: Array  # from -1 to 1
    turns: Array  # from its middle
    waves: Array  # the shapes of a drift across the axis and along it, (views, 2, degrees)

    @classmethod
    def of(cls, angles_deg: Array) -> "Course":
        """A drift lacks the part that another centre, or another place of the object, would give."""
        times = np.linspace(-1, 1, len(angles_deg))
        smooth = legvander(times, _DRIFT_DEGREE)[:, 1:]
        angles = np.deg2rad(angles_deg)
        rigid = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=1)
        across = np.linalg.qr(np.hstack([rigid, smooth]))[0][:, 3:]
        along = np.linalg.qr(smooth - smooth.mean(axis=0))[0]
        turns = (angles_deg - (angles_deg.min() + angles_deg.max()) / 2) / 360
        return cls(times, turns, np.stack([across, along], axis=1) * len(times) ** 0.5)


@dataclass(frozen=True, eq=False)
class Pose:
    """Of each view. Points and directions are ``(views, 3)``."""

    rays: Rays
    course: Course
    pivot: Array  # on the axis
    shadow: Array  # the pivot's, on the detector
    forwards: Array
    sideways: Array

    @classmethod
    def of(cls, rays: Rays, course: Course) -> "Pose":
        pivot = rays.nearest_on_the_axis()
        bins, rows, _ = rays.shadows(pivot[:, None])
        shadow = rays.middle + (bins - (rays.bins - 1) / 2) * rays.across + (rows - (rays.rows - 1) / 2) * rays.up
        forwards = unit_vectors(rays.first if rays.parallel else pivot - rays.first)
        level = np.cross(forwards, _UP) + 1e-9 * rays.across
        return cls(rays, course, pivot, shadow, forwards, unit_vectors(level))

    @property
    def upright(self) -> Array:
        return np.cross(self.sideways, self.forwards)

    @property
    def level(self) -> Array:
        """Within the detector."""
        ways = unit_vectors(np.cross(self.upright, np.cross(self.rays.across, self.rays.up)))
        return ways * np.sign(dots(ways, self.sideways))[:, None]

    def with_detector(self, change: Callable[[Array], Array]) -> Array:
        """``change`` acts on ways from the shadow."""
        rays = self.rays
        middle, across, up = map(change, (rays.middle - self.shadow, rays.across, rays.up))
        return np.hstack([rays.first, self.shadow + middle, across, up])

    def with_detector_turned(self, axes: Array, degrees: float) -> Array:
        return self.with_detector(lambda way: turned(way, axes, np.deg2rad(degrees)))

    def turned_whole(self, axes: Array, degrees: Array | float) -> Array:
        rays = self.rays
        origins = 0.0 if rays.parallel else self.pivot, self.pivot, 0.0, 0.0
        parts = zip(np.hsplit(rays.vectors, 4), origins, strict=True)
        return np.hstack([origin + turned(part - origin, axes, np.deg2rad(degrees)) for part, origin in parts])

    def moved(self, source: Array | float, detector: Array | float) -> Array:
        rays = self.rays
        first = rays.first if rays.parallel else rays.first + source
        return np.hstack([first, rays.middle + detector, rays.across, rays.up])

    @property
    def magnification(self) -> Array:
        first = self.rays.first
        if self.rays.parallel:
            return np.ones((len(first), 1))
        return np.linalg.norm(self.shadow - first, axis=1, keepdims=True) / np.linalg.norm(
            self.pivot - first, axis=1, keepdims=True
        )

    @property
    def bin_at_the_axis(self) -> Array:
        return np.linalg.norm(self.rays.across, axis=1, keepdims=True) / self.magnification


def _center(pose: Pose, bins: Array) -> Array:
    return pose.rays.shifted(-bins[0], 0)


def _center_row(pose: Pose, rows: Array) -> Array:
    """As the height of the source: as a shift of the detector it would move the object."""
    rise = rows[0] * pose.rays.up / pose.magnification
    return pose.moved(rise, rise * (1 - pose.magnification))


def _tilt(pose: Pose, degrees: Array) -> Array:
    return pose.with_detector_turned(unit_vectors(np.cross(pose.rays.across, pose.rays.up)), degrees[0])


def _yaw(pose: Pose, degrees: Array) -> Array:
    return pose.with_detector_turned(pose.upright, degrees[0])


def _pitch(pose: Pose, degrees: Array) -> Array:
    return pose.with_detector_turned(pose.level, -degrees[0])


def _skew(pose: Pose, degrees: Array) -> Array:
    """All that a circle shows of a pitch: the axis and the source's plane do not cross squarely on the detector."""
    slope = np.tan(np.deg2rad(degrees[0]))
    return pose.with_detector(lambda way: way + slope * dots(way, pose.upright)[:, None] * pose.level)


def _distance(pose: Pose, logarithm: Array) -> Array:
    """Both distances change alike: the scale of the object cannot be found, only the angles of the rays."""
    growth = np.expm1(logarithm[0])
    return pose.moved(growth * (pose.rays.first - pose.pivot), growth * (pose.shadow - pose.pivot))


def _laminography(pose: Pose, degrees: Array) -> Array:
    return pose.turned_whole(pose.sideways, degrees[0])


def _arc(pose: Pose, degrees: Array) -> Array:
    """By which the last view's angle is larger."""
    return pose.turned_whole(_UP, degrees[0] * (pose.course.times[:, None] + 1) / 2)


def _helix(pose: Pose, bins_a_turn: Array) -> Array:
    rise = bins_a_turn[0] * pose.bin_at_the_axis * pose.course.turns[:, None] * _UP
    return pose.moved(rise, rise)


def _travel(pose: Pose, bins: Array) -> Array:
    """By which stacked scans lie further apart, from the lowest to the highest."""
    heights = pose.pivot[:, 2:]
    shares = (heights - (heights.min() + heights.max()) / 2) / (np.ptp(heights) or 1.0)
    rise = bins[0] * pose.bin_at_the_axis * shares * _UP
    return pose.moved(rise, rise)


def _drift(pose: Pose, bins: Array) -> Array:
    return _with_the_shadow_shifted(pose, (pose.course.waves[:, 0] @ bins)[:, None] * pose.rays.across)


def _axial_drift(pose: Pose, rows: Array) -> Array:
    return _with_the_shadow_shifted(pose, (pose.course.waves[:, 1] @ rows)[:, None] * pose.rays.up)


def _with_the_shadow_shifted(pose: Pose, shift: Array) -> Array:
    """By moving the source; or the stage, where the source would have to move far."""
    is_far = pose.magnification < 1.5
    with np.errstate(divide="ignore", invalid="ignore"):
        return pose.moved(np.where(is_far, 0.0, shift / (1 - pose.magnification)), np.where(is_far, -shift, 0.0))


@dataclass(frozen=True)
class Misalignment:
    name: str
    apply: Callable[[Pose, Array], Array]
    step: float  # for its derivative; a small one would drown in the changes of the volume
    is_in_pixels: bool = False  # then the step is in those of the binned frames
    count: int = 1  # of its numbers
    needs_a_source: bool = False
    may_imitate: bool = True  # a fault that is no misalignment, such as scatter or truncation

    @property
    def is_along_the_axis(self) -> bool:
        return self.name in ("center_row", "travel", "helix", "axial_drift")


# In the order applied. Where two explain as much, the earlier one is taken.
MISALIGNMENTS = (
    Misalignment("center", _center, 0.2, is_in_pixels=True),
    Misalignment("center_row", _center_row, 2.5, is_in_pixels=True, needs_a_source=True),
    Misalignment("travel", _travel, 0.5, is_in_pixels=True, may_imitate=False),
    Misalignment("tilt", _tilt, 1.0),
    Misalignment("laminography", _laminography, 6.0),
    Misalignment("arc", _arc, 3.0),
    Misalignment("yaw", _yaw, 5.0, needs_a_source=True),
    Misalignment("pitch", _pitch, 8.0, needs_a_source=True),
    Misalignment("skew", _skew, 1.0, needs_a_source=True),
    Misalignment("distance", _distance, 0.15, needs_a_source=True),
    Misalignment("helix", _helix, 0.4, is_in_pixels=True),
    Misalignment("drift", _drift, 0.1, is_in_pixels=True, count=_DRIFT_DEGREE),
    Misalignment("axial_drift", _axial_drift, 0.1, is_in_pixels=True, count=_DRIFT_DEGREE, may_imitate=False),
)


def drifts(geometry: Geometry, amounts: Amounts) -> Array:
    """How far each frame's content is shifted across the axis and along it, in pixels: ``(2, views)``."""
    numbers = [amounts.get(name, np.zeros(_DRIFT_DEGREE)) for name in DRIFTS]
    return np.einsum("vwd,wd->wv", Course.of(geometry.angles_deg).waves, numbers)


def _on_the_circle(circle: Geometry, amounts: Amounts) -> Geometry:
    amount = {name: float(numbers[0]) for name, numbers in amounts.items()}
    angles = circle.angles_deg + amount.get("arc", 0.0) * np.linspace(0, 1, circle.views)
    circle = circle.changed(center=round(circle.center + amount.get("center", 0.0), 3), angles_deg=angles)
    if circle.center_row is None:
        return circle
    growth = np.exp(amount.get("distance", 0.0))
    lengths = {name: growth * circle.lengths()[name] for name in ("source_distance", "detector_distance")}
    return circle.changed(center_row=round(circle.center_row + amount.get("center_row", 0.0), 3), **lengths)


def misaligned(beam: Geometry, amounts: Amounts, views: Array | slice = slice(None)) -> Geometry:
    """Some of its views, with these misalignments. A circle takes only those that leave it `STILL_A_CIRCLE`."""
    if not isinstance(beam, VectorBeam):
        return _on_the_circle(beam, amounts).with_views(views)
    course = Course(*(each[views] for each in Course.of(beam.angles_deg)))
    vectors = beam.vectors()[views]
    for kind in MISALIGNMENTS:
        if kind.name in amounts:
            pose = Pose.of(Rays(vectors, beam.bins, beam.rows, beam.parallel), course)
            vectors = kind.apply(pose, amounts[kind.name])
    return beam.with_vectors(vectors)


def turning_backwards(beam: Geometry) -> Geometry:
    """From the same first view."""
    if not isinstance(beam, VectorBeam):
        return beam.changed(angles_deg=2 * beam.angles_deg[0] - beam.angles_deg)
    pose = Pose.of(beam.rays, Course.of(beam.angles_deg))
    return beam.with_vectors(pose.turned_whole(_UP, 2 * (beam.angles_deg[0] - beam.angles_deg[:, None])))


def with_the_skew_as_a_pitch(amounts: Amounts) -> Amounts:
    """Under a pitched detector, a circle's frames are those of a tapered object. Only beside a yaw do they tell.

    The pixels are rectangles, so a skew is then the pitch's doing.
    """
    if "skew" not in amounts or "yaw" not in amounts:
        return amounts
    sine = -np.tan(np.deg2rad(amounts["skew"])) / np.tan(np.deg2rad(amounts["yaw"]))
    if not abs(sine[0]) < _STEEPEST_PITCH:
        return amounts
    others = {name: amount for name, amount in amounts.items() if name != "skew"}
    return others | {"pitch": np.rad2deg(np.arcsin(sine))}
