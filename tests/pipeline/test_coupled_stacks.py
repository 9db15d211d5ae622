import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import ctrecon
from cases import simulate_stack
from common import error
from cones import SOLIDS, TYPED, frames
from ctrecon.pipeline import reach
from samples import fan, mentions, parallel, sinogram, stack

pytestmark = pytest.mark.slow

GEOMETRY = parallel(48, 72)
PHANTOMS = "shepp-logan", "sparse", "low-contrast", "fine-detail", "shepp-logan-original", "sparse"


@cache
def body(geometry=GEOMETRY):
    return simulate_stack(SOLIDS["short"], geometry, range(26, 46), 0.05)


@cache
def volume(method="tv", geometry=GEOMETRY):
    return ctrecon.reconstruct(body(geometry).sinogram, geometry, method=method)


def unrelated():
    return np.stack([sinogram(GEOMETRY, 0.05, ctrecon.load_phantom(name)) for name in PHANTOMS], axis=1)


def stop_after_a_slab(stage, done, total):
    if stage == "solving" and done:
        raise KeyboardInterrupt


@pytest.mark.parametrize(("method", "geometry"), [("tv", GEOMETRY), ("patches", GEOMETRY), ("tv", fan(48, 72))])
def test_neighbours_help_each_other(method, geometry):
    case = body(geometry)
    together = volume(method, geometry)
    alone = ctrecon.reconstruct(case.sinogram, geometry, method=method, couple=False)
    assert together.report()["coupled"] and not alone.report()["coupled"]
    assert mentions(together.assumed, "regularised together", "--no-couple")
    assert error(together.image, case.truth) < 0.85 * error(alone.image, case.truth)


@pytest.mark.parametrize("method", ["tv", "patches"])
@pytest.mark.parametrize("slices", ["0", "9", "15:3:-4", "::9"])
def test_slices_asked_for_alone_are_those_of_the_volume(method, slices):
    part = ctrecon.reconstruct(body().sinogram, GEOMETRY, method=method, slices=slices).image
    chosen = int(slices) if slices.isdigit() else slice(*(int(word) if word else None for word in slices.split(":")))
    assert error(part, volume(method).image[chosen]) < 0.03


def test_slabs_leave_no_seam_and_resume_as_they_began(monkeypatch):
    whole = volume().image
    monkeypatch.setattr(reach, "_STACK_SLAB", 7)
    options = {"geometry": GEOMETRY, "method": "tv", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume(body().sinogram, "v.npy", on_progress=stop_after_a_slab, **options)
    monkeypatch.setattr(reach, "_STACK_SLAB", 32)
    assert ctrecon.reconstruct_volume(body().sinogram, "v.npy", resume=True, **options).solved == 13
    assert max(map(error, np.load("v.npy"), whole)) < 0.01


def test_a_volume_from_before_coupling_goes_on_slice_by_slice():
    options = {"geometry": GEOMETRY, "method": "tv", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume(body().sinogram, "v.npy", couple=False, on_progress=stop_after_a_slab, **options)
    path = Path("v.npy.partial/manifest.json")
    manifest = json.loads(path.read_text())
    del manifest["identity"]["--corrections"], manifest["identity"]["--couple"], manifest["choices"]["coupled"]
    manifest["identity"]["--rings"] = False
    path.write_text(json.dumps(manifest))
    with pytest.raises(ctrecon.InputError, match="begun without couple=True"):
        ctrecon.reconstruct_volume(body().sinogram, "v.npy", resume=True, couple=True, **options)
    assert not ctrecon.reconstruct_volume(body().sinogram, "v.npy", resume=True, **options).record["coupled"]


OTHER_STACKS = {
    "unrelated": unrelated,
    "copies": lambda: np.stack([sinogram(GEOMETRY, 0.05)] * 6, axis=1),
    "scaled": lambda: np.stack([sinogram(GEOMETRY, seed=k) * (1 + 0.05 * k) for k in range(6)], axis=1),
    "far apart": lambda: stack(6, GEOMETRY),
    "too few": lambda: body().sinogram[:, :3],
}


@pytest.mark.parametrize("rows", OTHER_STACKS.values(), ids=OTHER_STACKS)
def test_other_stacks_are_solved_slice_by_slice(rows):
    by_default, alone = (ctrecon.reconstruct(rows(), GEOMETRY, method="tv", couple=couple) for couple in (None, False))
    np.testing.assert_array_equal(by_default.image, alone.image)
    assert ctrecon.reconstruct(rows(), GEOMETRY, method="tv", couple=True).report()["coupled"]


def test_without_the_memory_to_couple_each_slice_is_solved_alone(monkeypatch):
    monkeypatch.setattr("ctrecon.pipeline.planning.memory_for_work", lambda: 1e6)
    result = ctrecon.reconstruct(body().sinogram, GEOMETRY, method="tv", slices=3)
    assert not result.report()["coupled"] and mentions(result.assumed, "too little memory")


def test_a_stranger_among_the_slices_leaves_no_ghost():
    values = body().sinogram.copy()
    stranger = ctrecon.load_phantom("low-contrast")
    values[:, 10] = sinogram(GEOMETRY, 0.05, stranger)
    image = ctrecon.reconstruct(values, GEOMETRY, method="tv").image
    after = ctrecon.reconstruct(values, GEOMETRY, method="tv", couple=True).image
    assert error(image[10], stranger.image(72)) < error(after[10], stranger.image(72))
    assert error(image[[9, 11]], body().truth[[9, 11]]) < 1.25 * error(volume().image[[9, 11]], body().truth[[9, 11]])


def test_a_dead_row_fails_only_its_own_slice():
    values = body().sinogram.copy()
    values[:, 7] = np.nan
    result = ctrecon.reconstruct_volume(values, "v.npy", GEOMETRY, method="tv", workers=1)
    assert list(result.failed) == [7] and "no ray has a usable value" in result.failed[7]
    assert error(np.load("v.incomplete.npy")[12:], volume().image[12:]) < 0.03


def test_a_switch_that_cannot_be_obeyed_is_refused(cli):
    np.save("cone.npy", frames())
    assert "--method tv" in cli.refuses("reconstruct cone.npy --couple")
    assert "always coupled" in cli.refuses(f"reconstruct cone.npy --cone {TYPED} --method tv --no-couple")


def test_compare_couples_the_methods_that_can():
    comparison = ctrecon.compare(body().sinogram, GEOMETRY, p=1.2, couple=True)
    assert error(comparison.trials[-1].image, volume().image[10]) < 0.03
