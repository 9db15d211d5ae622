"""The regularities of a scan's rays. The more of them a geometry has, the faster the projector that can serve it."""

from enum import Flag, auto


class Symmetry(Flag):
    CIRCULAR = auto()  # each view is the first one turned about z, and the detector stands upright
    SEPARATE_ROWS = auto()  # no ray leaves the plane of its row
    FOCUSED = auto()  # the rays of a view come from one source, which may be at infinity
    FLAT = auto()  # they meet evenly spaced pixels in a plane: the vectors say all
    PARALLEL = auto()  # the source is at infinity
    FREE = auto()  # it is known by its vectors alone, and its slices are not tied to its rows
