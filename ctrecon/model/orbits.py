"""The named orbits beside the circle, and ASTRA's geometries."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array, real_array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError, require_choice
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.model.rays import dots
from ctrecon.model.vector_beam import VectorBeam, as_vectors


def turned(vectors: Array, axes: Array, radians: Array | float) -> Array:
    """``(views, 3)``, each about its unit axis, by the right-hand rule."""
    along = axes * dots(axes, vectors)[:, None]
    return along + np.cos(radians) * (vectors - along) + np.sin(radians) * np.cross(axes, vectors)


def climbing(vectors: Array, angles_deg: Array, degrees: float) -> Array:
    """With source and detector turned about the origin, so that the central ray climbs towards +z."""
    angles = np.deg2rad(angles_deg)
    across = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=1)
    return np.hstack([turned(part, across, np.deg2rad(degrees)) for part in np.hsplit(vectors, 4)])


def _raised(vectors: Array, heights: Array, parallel: bool) -> Array:
    raised = vectors.copy()
    raised[:, [5] if parallel else [2, 5]] += heights[:, None]
    return raised


def rising(vectors: Array, angles_deg: Array, pitch: float, parallel: bool) -> Array:
    """With source and detector raised by ``pitch`` in each turn. z is 0 in the middle of their travel."""
    heights = pitch * (angles_deg - (angles_deg.min() + angles_deg.max()) / 2) / 360
    return _raised(vectors, heights, parallel)


def named_orbit(circle: Geometry, rows: int, row_height: float, helix: float, laminography: float) -> VectorBeam:
    """A helix rises with the angle."""
    angles = circle.angles_deg
    vectors = climbing(as_vectors(circle, rows, row_height).vectors(), angles, laminography)
    vectors = rising(vectors, angles, helix, circle.rays_are_parallel)
    return VectorBeam(vectors, circle.bins, rows, circle.rays_are_parallel)


def stacked(beam: VectorBeam, heights: Array) -> VectorBeam:
    """With source and detector raised by so much in each view. z is 0 in the middle of their travel."""
    vectors = _raised(beam.vectors(), heights - (heights.min() + heights.max()) / 2, beam.parallel)
    return VectorBeam(vectors, beam.bins, beam.rows, beam.parallel)


def _angles(stated: Mapping[str, Any]) -> Array:
    return np.rad2deg(real_array("ProjectionAngles", stated["ProjectionAngles"]).astype(float).ravel())


def _distances(stated: Mapping[str, Any]) -> tuple[float, float]:
    """ASTRA's second one begins at the axis."""
    source = stated["DistanceOriginSource"]
    return source, source + stated["DistanceOriginDetector"]


def _parallel(stated: Mapping[str, Any]) -> Geometry:
    return ParallelBeam(_angles(stated), stated["DetectorCount"], bin_width=stated["DetectorWidth"])


def _fan(stated: Mapping[str, Any]) -> Geometry:
    return FanBeam(_angles(stated), stated["DetectorCount"], *_distances(stated), bin_width=stated["DetectorWidth"])


def _in_a_plane(stated: Mapping[str, Any]) -> Geometry:
    flat = real_array("Vectors", stated["Vectors"]).astype(float)
    if flat.ndim != 2 or flat.shape[1] != 6:
        raise InputError(f"the vectors have shape {flat.shape}; give six numbers for each view")
    vectors = np.zeros((len(flat), 12))
    vectors[:, [0, 1, 3, 4, 6, 7]] = flat
    vectors[:, 11] = np.hypot(flat[:, 4], flat[:, 5])
    return VectorBeam(vectors, stated["DetectorCount"], 1, stated["type"] == "parallel_vec")


def _parallel_3d(stated: Mapping[str, Any]) -> Geometry:
    plane = ParallelBeam(_angles(stated), stated["DetectorColCount"], bin_width=stated["DetectorSpacingX"])
    return named_orbit(plane, stated["DetectorRowCount"], stated["DetectorSpacingY"], 0.0, 0.0)


def _cone(stated: Mapping[str, Any]) -> Geometry:
    counts = stated["DetectorColCount"], stated["DetectorRowCount"]
    width = stated["DetectorSpacingX"]
    if counts[1] == 1:
        return FanBeam(_angles(stated), counts[0], *_distances(stated), bin_width=width)
    return ConeBeam(
        _angles(stated), *counts, *_distances(stated), bin_width=width, row_height=stated["DetectorSpacingY"]
    )


def _free(stated: Mapping[str, Any]) -> Geometry:
    counts = stated["DetectorColCount"], stated["DetectorRowCount"]
    return VectorBeam(stated["Vectors"], *counts, stated["type"] == "parallel3d_vec")


_OF_ASTRA = {
    "parallel": _parallel,
    "fanflat": _fan,
    "parallel_vec": _in_a_plane,
    "fanflat_vec": _in_a_plane,
    "parallel3d": _parallel_3d,
    "cone": _cone,
    "parallel3d_vec": _free,
    "cone_vec": _free,
}


def from_astra(proj_geom: Mapping[str, Any]) -> Geometry:
    """The geometry of one of ASTRA's projection geometries. ASTRA itself is not needed.

    Parameters
    ----------
    proj_geom : dict
        As ``astra.create_proj_geom`` gives it, in two or three dimensions, with or without vectors.

    Returns
    -------
    ParallelBeam, FanBeam, ConeBeam or VectorBeam
        In ASTRA's unit. ASTRA holds 3-D projections as ``(rows, views, bins)``: swap their first two axes.

    Examples
    --------
    >>> import ctrecon
    >>> stated = {"type": "parallel", "DetectorWidth": 0.5, "DetectorCount": 64, "ProjectionAngles": [0, 1.5708]}
    >>> ctrecon.from_astra(stated).angles_deg.round().tolist()
    [0.0, 90.0]
    """
    if not isinstance(proj_geom, Mapping):
        raise InputError(f"proj_geom is a {type(proj_geom).__name__}; give the dict of astra.create_proj_geom")
    require_choice("the type of proj_geom", proj_geom.get("type"), _OF_ASTRA)
    try:
        return _OF_ASTRA[proj_geom["type"]](proj_geom)
    except KeyError as error:
        raise InputError(f"proj_geom lacks {error}; give the whole dict of astra.create_proj_geom") from None
