"""The loops of FDK's back-projection. `ctrecon.projectors.fdk` states what they compute.

For one tile, every view is moved so that the tile's middle column falls on the middle of a patch, with one row a
slice. Neighbouring patches are merged, and only the merged ones are back-projected. The sums are kept as
``(layers, tiles, columns, LANES)``, so that `LANES` slices of a column of voxels are one vector. Lengths are in pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import inline, kernel
from ctrecon.runtime.lanes import NARROW, transpose_square
from ctrecon.runtime.vectors import LANES, load, prefetch, slid, store

_PHASES = 4  # a column's place along the axis is rounded to so many parts of a slice
GROUP = 4  # merged views that are added to the sums in one pass


class Layout(NamedTuple):
    source: float  # its distance from the axis
    bins_a_pixel: float  # at the axis
    center: float  # in a filtered row
    center_row: float
    rows: int  # of a filtered view
    width: int  # of a filtered row
    guard: int  # the entries before the first view and after the last, which are read and not used
    lowest: float  # the height of the first layer's first slice above the central plane, in slices
    side: int  # of a tile
    merges: bool  # if not, each view stays on its own and is moved by whole bins


class Views(NamedTuple):
    """In order of angle. Those from ``starts[n]`` to ``starts[n + 1]`` lie between merged views n and n + 1."""

    places: Array  # among the filtered views
    cos: Array
    sin: Array
    shares: Array  # that go to the later of the two
    starts: Array
    merged_cos: Array
    merged_sin: Array


class _Patch(NamedTuple):
    x: float  # of the tile's middle
    y: float
    lowest: float  # the height of its first row
    below: int  # its rows before the first slice
    rows: int
    width: int


@inline
def _aligned(entries: int) -> Array:
    room = np.zeros(entries + LANES, np.float32)
    start = -(room.ctypes.data // 4) % LANES
    return room[np.int64(start) :][:entries]


@inline
def _rounded_up(count: int) -> int:
    return -(-count // LANES) * LANES


@kernel
def patch_width(source: float, bins_a_pixel: float, side: int, distance: float) -> int:
    """For a tile so far from the axis."""
    corner = (side - 1) / 2**0.5
    outermost = min(distance + corner, 0.95 * source)
    steepest = source / (source - outermost) / math.sqrt(1 - (outermost / source) ** 2)
    return _rounded_up(2 * math.ceil(corner * bins_a_pixel * steepest) + 4)


@inline
def _patch_of(layout: Layout, x: float, y: float, first_layer: int, layers: int) -> _Patch:
    lowest = layout.lowest + first_layer * LANES
    corner = (layout.side - 1) / 2**0.5
    distance = math.hypot(x, y)
    nearest = max(layout.source - distance - corner, 0.05 * layout.source)
    farthest_height = max(abs(lowest), abs(lowest + layers * LANES))
    below = math.ceil(farthest_height * corner / nearest) + 2
    width = patch_width(layout.source, layout.bins_a_pixel, layout.side, distance)
    return _Patch(x, y, lowest - below, below, layers * LANES + 2 * below, width)


@kernel
def _seen(layout: Layout, patch: _Patch, cos: float, sin: float) -> tuple[float, int, float]:
    """The middle column's magnification over that of the axis; the bin where the patch starts, and a fraction."""
    scale = 1 / max(1 + (patch.y * cos - patch.x * sin) / layout.source, 0.05)
    middle = layout.center + layout.bins_a_pixel * scale * (patch.x * cos + patch.y * sin)
    start = min(max(middle - (patch.width // 2 - 1), -patch.width), layout.width)
    first_bin = math.floor(start + 1e-7)  # so that rounding cannot differ from call to call
    return scale, first_bin, start - first_bin


@kernel
def _merge(
    layout: Layout, patch: _Patch, filtered: Array, views: Views, view: int, earlier: Array, later: Array
) -> None:
    """Linear interpolation between the rows, and a cubic B-spline along them."""
    single = np.float32
    scale, first_bin, t = _seen(layout, patch, views.cos[view], views.sin[view])
    weight = scale * scale / 6 if layout.merges else 0.0
    tap0 = single(weight * (1 - t) ** 3)
    tap1 = single(weight * (4 + t * t * (3 * t - 6)) if layout.merges else scale * scale)
    tap2 = single(weight * (1 + 3 * t * (1 + t - t * t)))
    tap3 = single(weight * t**3)
    to_later = single(views.shares[view])
    to_earlier = single(1) - to_later
    frame = layout.guard + views.places[view] * layout.rows * layout.width + first_bin - 1
    to_the_next = (views.places[min(view + 1, views.places.size - 1)] - views.places[view]) * layout.rows * layout.width
    first_row = layout.center_row + scale * patch.lowest
    for row in range(patch.rows):
        height = min(max(first_row + scale * row, 0.0), layout.rows - 1.000001)
        lower = np.int64(height)
        of_upper = single(height - lower)
        of_lower = single(1) - of_upper
        start = frame + lower * layout.width
        prefetch(filtered, start + to_the_next)
        here = load(filtered, start) * of_lower + load(filtered, start + layout.width) * of_upper
        for entry in range(row * patch.width, (row + 1) * patch.width, LANES):
            start += LANES
            prefetch(filtered, start + to_the_next)
            ahead = load(filtered, start) * of_lower + load(filtered, start + layout.width) * of_upper
            second, third, fourth = slid(here, ahead)
            moved = (here * tap0 + second * tap1) + (third * tap2 + fourth * tap3)
            store(earlier, entry, load(earlier, entry) + moved * to_earlier)
            store(later, entry, load(later, entry) + moved * to_later)
            here = ahead


@inline
def _spread_into_phases(patch: _Patch, merged: Array, first_bin: int, last_bin: int, planes: Array) -> None:
    """``planes[phase, bin, row]`` is the patch at ``row + phase / _PHASES``, by Catmull and Rom's cubic."""
    single = np.float32
    height = _rounded_up(patch.rows)
    plane = patch.width * height
    for column in range(first_bin // NARROW * NARROW, last_bin + 1, NARROW):
        for row in range(0, patch.rows, NARROW):
            transpose_square(planes, column * height + row, height, merged, row * patch.width + column, patch.width)
    for entry in range(first_bin * height, (last_bin + 1) * height, LANES):
        before = load(planes, entry - 1)
        here = load(planes, entry)
        after = load(planes, entry + 1)
        beyond = load(planes, entry + 2)
        for phase in range(1, _PHASES):
            t = phase / _PHASES
            near = here * single(((3 * t - 5) * t * t + 2) / 2) + after * single(((4 - 3 * t) * t + 1) * t / 2)
            far = before * single(((2 - t) * t - 1) * t / 2) + beyond * single((t - 1) * t * t / 2)
            store(planes, phase * plane + entry, near + far)


@kernel
def _locate(layout: Layout, patch: _Patch, cos: float, sin: float, steps: Array, bins: Array, numbers: Array) -> None:
    """For each column: its bin in the patch; and the weights of that and the next, and its excess magnification."""
    single = np.float32
    middle_scale, _, beyond = _seen(layout, patch, cos, sin)
    depth_across = single(-sin * middle_scale / layout.source)
    depth_up = single(cos * middle_scale / layout.source)
    slope = (patch.x * cos + patch.y * sin) * middle_scale / layout.source
    bins_across = single(layout.bins_a_pixel * middle_scale * (cos + slope * sin))
    bins_up = single(layout.bins_a_pixel * middle_scale * (sin - slope * cos))
    middle = single(patch.width // 2 - 1 + (0.0 if layout.merges else beyond))
    last = single(patch.width - 1.001)
    across = steps[0]
    up = steps[1]
    of_left = numbers[0]
    of_right = numbers[1]
    excess = numbers[2]
    for column in range(bins.size):
        scale = single(1) / max(single(1) + across[column] * depth_across + up[column] * depth_up, single(0.05))
        place = middle + scale * (across[column] * bins_across + up[column] * bins_up)
        place = min(max(place, single(0)), last)
        left = np.floor(place)
        bins[column] = np.int32(left)
        of_right[column] = scale * scale * (place - left)
        of_left[column] = scale * scale - of_right[column]
        excess[column] = scale - single(1)


@kernel
def _find_starts(patch: _Patch, layer: int, offset: int, bins: Array, excess: Array, starts: Array) -> None:
    """Where each column's slices of this layer begin in the planes, which lie at ``offset``."""
    single = np.float32
    whole = np.int32
    height = whole(_rounded_up(patch.rows))
    plane = whole(patch.width * height)
    first_row = patch.below + layer * LANES
    middle = single(_PHASES * (patch.lowest + first_row + (LANES - 1) / 2))
    level = single(_PHASES * first_row + 0.5)
    most = single(_PHASES * (patch.rows - LANES))
    for column in range(bins.size):
        parts = whole(min(max(level + middle * excess[column], single(0)), most))
        in_plane = whole(whole(bins[column] * height) + whole(parts // _PHASES))
        starts[column] = whole(whole(parts & whole(_PHASES - 1)) * plane) + in_plane + whole(offset)


@kernel
def _add_group(
    height: int, planes: Array, numbers: Array, starts: Array, sums: Array, first_layer: int, tile: int
) -> None:
    _, tiles, columns, _ = sums.shape
    for column in range(columns):
        left = numbers[0, 0, column], numbers[1, 0, column], numbers[2, 0, column], numbers[3, 0, column]
        right = numbers[0, 1, column], numbers[1, 1, column], numbers[2, 1, column], numbers[3, 1, column]
        for layer in range(starts.shape[0]):
            entry = (((first_layer + layer) * tiles + tile) * columns + column) * LANES
            total = load(sums, entry)
            for member in range(GROUP):
                start = starts[layer, member, column]
                total = total + load(planes, start) * left[member] + load(planes, start + height) * right[member]
            store(sums, entry, total)


@inline
def _steps_from_the_middle(side: int) -> Array:
    """x and y of a tile's columns."""
    steps = np.empty((2, side * side), np.float32)
    for column in range(side * side):
        steps[0, column] = column % side - (side - 1) / 2
        steps[1, column] = (side - 1) / 2 - column // side
    return steps


@kernel
def back_project(
    tiles: Array,
    first_layer: int,
    layers: int,
    layout: Layout,
    middles: Array,
    filtered: Array,
    views: Views,
    sums: Array,
) -> None:
    """Add the views to some layers of these tiles. ``middles`` holds x and y of each, and ``filtered`` is flat.

    The tiles take turns with a few views, which they then find in the cache.
    """
    columns = layout.side**2
    steps = _steps_from_the_middle(layout.side)
    patches = [_patch_of(layout, middles[tile, 0], middles[tile, 1], first_layer, layers) for tile in tiles]
    room = max([_rounded_up(patch.rows) * patch.width for patch in patches])
    merging = _aligned(len(tiles) * 2 * room).reshape(len(tiles), 2, room)
    planes = _aligned(GROUP * _PHASES * room + 2 * LANES)[LANES:]
    bins = np.empty(columns, np.int32)
    starts = np.zeros((layers, GROUP, columns + LANES), np.int32)  # rows that are 4 kB apart would share a cache set
    numbers = np.zeros((GROUP, 3, columns + LANES), np.float32)
    for group in range(0, views.merged_cos.size, GROUP):
        for place, patch in enumerate(patches):
            for member in range(GROUP):
                merged = group + member
                earlier = merging[place, member % 2]
                for view in range(views.starts[merged], views.starts[merged + 1]):
                    _merge(layout, patch, filtered, views, view, earlier, merging[place, 1 - member % 2])
                _locate(layout, patch, views.merged_cos[merged], views.merged_sin[merged], steps, bins, numbers[member])
                corners = bins[0], bins[layout.side - 1], bins[-layout.side], bins[-1]
                offset = member * _PHASES * room
                _spread_into_phases(patch, earlier, min(corners), max(corners) + 1, planes[offset:])
                earlier[:] = 0
                for layer in range(layers):
                    _find_starts(patch, layer, offset, bins, numbers[member, 2], starts[layer, member])
            _add_group(_rounded_up(patch.rows), planes, numbers, starts, sums, first_layer, tiles[place])


@kernel
def as_slices(start: int, stop: int, layer: Array, side: int, wanted: Array, slices: Array) -> None:
    """Some tiles of a layer's ``(tiles, columns, LANES)``, as ``(LANES, rows, columns)``; zero where not ``wanted``."""
    across = slices.shape[2] // side
    for tile in range(start, stop):
        top = tile // across * side
        left = tile % across * side
        for row in range(side):
            values = layer[tile, row * side : (row + 1) * side]
            is_wanted = wanted[top + row, left : left + side]
            for height in range(LANES):
                line = slices[height, top + row, left : left + side]
                for column in range(side):
                    line[column] = values[column, height] if is_wanted[column] else 0
