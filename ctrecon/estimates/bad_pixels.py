"""Which patches are the detector's? Those that behave through the views as no part of a turning object can."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ctrecon.estimates.patches import Patch
from ctrecon.model.arrays import Array

_SIGNIFICANT = 10.0  # standard errors
_LEAST_SHARE = 0.3  # of the views
_EVERY_VIEW = 0.9
_BEYOND_LINGERING = 1.5
_STILL = 0.3  # of the shadow that a neighbour sees
_EVEN = 0.4  # of the step on its highest side, on the lowest
_NEARLY_EVEN = 0.25
_CLEAN = 0.2  # of the step: the blur of a border that no object has
_BLURRED = 0.5  # likewise, of one that is no pixel's
_STAIRS = 1.5  # likewise, of one that lies within another patch
_MIRRORED = 0.6  # of the steps may differ on the other side
_OPAQUE = 4.0  # a line integral
_LEAN = 0.05  # bins a row, by which the axis may be tilted
_MOST_OF_A_BORDER = 0.7
_NARROW = 3  # bins


@dataclass(frozen=True, eq=False)
class Behaviour:
    patch: Patch
    share: float  # of the views in which it stands out, both across the rows and along the axis
    is_stuck: bool  # it stands out in the flat, and keeps one level while shadows fall on its neighbours


@dataclass(frozen=True)
class Axis:
    center: float  # its bin in the middle row
    arc: float  # in degrees, that the views cover


def _share_of_views(shown: Array) -> float:
    """``shown`` is each view's step over the mean one. The noise is from neighbours, as a pixel may fail midway."""
    standard_error = np.abs(np.diff(shown)).mean() / len(shown) ** 0.5
    return float(np.mean(shown > 0.5)) if _SIGNIFICANT * standard_error < 1 else 0.0


def _behaviour(patch: Patch, inner: Array, outer: Array) -> Behaviour:
    """The arrays are ``(views, pairs)``."""
    changes = inner - outer - (inner - outer).mean(axis=0)
    shares = []
    for chosen in patch.is_across, ~patch.is_across:
        steps = patch.steps[chosen]
        shares.append(_share_of_views(1 + changes[:, chosen] @ steps / (steps @ steps)) if steps.any() else 0.0)
    # Both sides of a good patch see the same shadows, even if dust dims it in the flats.
    darkening = np.quantile(outer - inner, 0.8, axis=0)
    own = np.ptp(np.quantile(inner, [0.1, 0.9]))
    is_stuck = patch.is_in_flat and own < _STILL * darkening.max()
    return Behaviour(patch, min(shares), bool(is_stuck))


def lasting_patches(patches: Sequence[Patch], frames: Iterable[Array]) -> list[Behaviour]:
    """Those that are more than noise or something passing. The ``frames`` come in order of angle."""
    pairs = np.concatenate([(patch.inner, patch.outer) for patch in patches], axis=1)
    values = np.stack([frame.ravel()[pairs] for frame in frames])
    ends = np.cumsum([patch.inner.size for patch in patches])[:-1]
    seen = (
        _behaviour(patch, own[:, 0], own[:, 1]) for patch, own in zip(patches, np.split(values, ends, 2), strict=True)
    )
    return [each for each in seen if each.is_stuck or each.share >= _LEAST_SHARE]


def _lingering(radius: float, arc: float) -> float:
    """The greatest share of the views that a point so far from the axis spends within one bin."""
    return 1.0 if radius <= 1 else float(2 * np.degrees(np.arccos(1 - 1 / radius)) / min(arc, 360.0))


def _may_be_mirrored(patch: Patch, mean: Array, center: float, lean: float) -> bool:
    """A ring about the axis stands still too, but has the same steps on both sides."""
    height, width = mean.shape
    away = patch.outer - patch.inner
    rows, bins = np.divmod(patch.inner, width)
    down, right = np.where(patch.is_across, 0, np.sign(away)), np.where(patch.is_across, -away, 0)
    reach_down, reach_right = round(2 * _LEAN * abs(bins.mean() - center)), round(1 + 2 * lean)
    # (shifts down, shifts to the right, pairs)
    rows = rows + np.arange(-reach_down, reach_down + 1)[:, None, None]
    bins = round(2 * center) - bins + np.arange(-reach_right, reach_right + 1)[:, None]
    if bins.min() < 0 or bins.max() >= width:
        return True
    within, inner, outer, beyond = (
        mean[(rows + count * down).clip(0, height - 1), (bins + count * right).clip(0, width - 1)]
        for count in (-1, 0, 1, 2)
    )
    steps = inner - outer - np.median([within - inner, outer - beyond, 0 * inner], axis=0)
    misfit = np.abs(steps - patch.steps).sum(axis=2).min()
    return bool(misfit < _MIRRORED * np.abs(patch.steps).sum())


def _blur(patch: Patch, mean: Array) -> float:
    """How much the frame changes on either side of the border, over the step. The shadow of something round does."""
    away = patch.outer - patch.inner
    within, inner, outer, beyond, farther = (
        mean.take(patch.inner + count * away, mode="clip") for count in range(-1, 4)
    )
    slope = outer - beyond
    trailing = np.where(patch.steps > 0, slope.clip(0), np.abs(slope))  # a rise beyond a shadow is another patch
    spill = np.minimum(trailing, np.abs(slope - (beyond - farther)))
    rise = np.minimum(np.abs(within - inner), np.abs(within - inner - slope))
    flaws = [(spill, True), (rise, np.isin(patch.inner - away, patch.pixels))]
    worst = max(
        np.median(flaw[chosen])
        for flaw, applies in flaws
        for chosen in (patch.is_across & applies, ~patch.is_across & applies)
        if chosen.any()
    )
    return float(worst / (patch.height + 1e-30))


def _evenness(patch: Patch, mean: Array) -> float:
    """1 if it lies as far above or below its neighbours on every side. A piece of the object's outline has about 0."""
    away = patch.outer - patch.inner
    sides = [away == side for side in np.unique(away)]
    if len(sides) < 2:
        return 0.0
    rises = mean.take(patch.inner) - mean.take(patch.outer)
    steps = np.array([np.median(each[side]) for each in (patch.steps, rises) for side in sides])
    steps *= np.sign(steps[0])
    return float(steps.min() / (steps[: len(sides)].max() + 1e-30))


def _has_one_step(patch: Patch) -> bool:
    """A bead's four middle pixels have that too."""
    if patch.pixels.size <= 4 or patch.is_across.all() or not patch.is_across.any():
        return False
    is_alike = np.abs(np.abs(patch.steps) - patch.height) < _CLEAN * patch.height
    return bool(min(is_alike[patch.is_across].mean(), is_alike[~patch.is_across].mean()) >= _MOST_OF_A_BORDER)


def _is_the_detectors(seen: Behaviour, mean: Array, axis: Axis, is_bad: Array) -> bool:
    """False too if an object about the axis could look the same."""
    if seen.is_stuck:
        return True
    patch = seen.patch.with_pairs(~is_bad[seen.patch.outer])  # a bad neighbour says nothing of it
    if not patch.inner.size:  # bad pixels surround it
        return True
    rows, bins = np.divmod(patch.pixels, mean.shape[1])
    lean = _LEAN * abs(rows.mean() - (len(mean) - 1) / 2)
    evenness, blur = _evenness(patch, mean), _blur(patch, mean)
    is_an_island = evenness > _EVEN
    is_steady = seen.share >= _EVERY_VIEW
    if _may_be_mirrored(patch, mean, axis.center, lean):
        # Nothing round has a level top over several pixels, or blacks out whole pixels and spares the next.
        is_like_a_bead = np.ptp(bins) < _NARROW and patch.height < _OPAQUE
        return is_steady and is_an_island and blur < _CLEAN and not is_like_a_bead

    radius = float(np.abs(bins - axis.center).min()) - lean
    outlasts = seen.share > _BEYOND_LINGERING * _lingering(radius, axis.arc)
    if is_steady and is_an_island and blur < _CLEAN:
        return True
    # A pit between two lingering shadows is a blurred island too.
    if is_an_island and blur < (_STAIRS if patch.steps.sum() > 0 else _CLEAN) and outlasts:
        return True
    # In a cluster, or on the object's outline, a bad patch shows only some of those signs. They count beside others.
    touches_another = patch.inner.size < seen.patch.inner.size
    if touches_another:
        is_sharp = blur < (_STAIRS if evenness > _NEARLY_EVEN else _CLEAN)
    else:
        is_sharp = evenness > _NEARLY_EVEN and blur < (_BLURRED if is_an_island else _CLEAN)
    return is_steady and bool(is_bad.any()) and (is_sharp or _has_one_step(patch))


def bad_pixels(suspects: Sequence[Behaviour], mean: Array, axis: Axis) -> Array:
    """As indices into the frame."""
    is_bad = np.zeros(mean.size, bool)
    open_cases = list(suspects)
    while open_cases:  # each find may settle its neighbours
        before = is_bad.copy()
        for each in open_cases:
            is_bad[each.patch.pixels] |= _is_the_detectors(each, mean, axis, before)
        is_new = is_bad & ~before
        open_cases = [
            each
            for each in suspects
            if (is_new[each.patch.outer] if before.any() else is_new).any() and not is_bad[each.patch.pixels].all()
        ]
    return np.flatnonzero(is_bad)
