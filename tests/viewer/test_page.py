"""The page in a real browser: what it shows is what it says."""

import shutil
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import ctrecon
from browser import settle
from cones import DISTANCES, frames
from ctrecon.pipeline.live.slices import LiveSlices
from ctrecon.viewer import volume_subject
from ctrecon.viewer.server import serve
from faulty_scans import raw_scan
from pages import act, captions, copied, pane, probe, read_out, result_of, shades
from samples import LOPSIDED, parallel, sinogram, stack

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)


@pytest.fixture
def gate(monkeypatch):
    """While it is cleared, no slice gets beyond its preview."""
    is_open = threading.Event()
    is_open.set()
    solve = LiveSlices.solve
    monkeypatch.setattr(LiveSlices, "solve", lambda *arguments: is_open.wait(60) and solve(*arguments))
    yield is_open
    is_open.set()


def scan_with_rings():
    scan = raw_scan(["rings"])
    np.savez("scan.npz", data=scan.frames, flat=scan.options["flat"], dark=scan.options["dark"])
    return "scan.npz"


def test_the_slice_is_upright_and_a_command_copied_at_once_gives_its_values(view, cli, gate):
    page = view(sinogram(), "-my $(scan) 'x'.npy")
    assert np.corrcoef(shades(page).ravel(), LOPSIDED.image(80).ravel())[0, 1] > 0.98
    gate.clear()
    page.click("#center-up")
    page.fill("#p", "1,5")
    command = copied(page)
    assert command.endswith(".npy' --p 1.5 --center 40")
    gate.set()
    row, column, value = probe(page, 560, 230)
    assert value > 1 and value == pytest.approx(result_of(cli, command)[row, column], rel=1e-3)
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_zoom_pan_the_scale_bar_and_the_grey_range(view):
    page = view(sinogram(), bin_width=0.5)

    def pixels_a_mm():
        # In one step, since each drawing replaces the bar.
        read = "scale => [scale.innerText, scale.querySelector('i').getBoundingClientRect().width]"
        label, width = pane(page).locator(".scale:has(i)").evaluate(read)
        length, unit = label.split()
        assert unit == "mm"
        return width / float(length)

    fitted = pixels_a_mm()
    assert fitted == pytest.approx(0.98 * pane(page).bounding_box()["height"] / 40, rel=0.01)
    under_the_pointer = probe(page, 560, 250)
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(100)
    assert probe(page, 560, 250) == under_the_pointer and pixels_a_mm() == pytest.approx(np.e * fitted, rel=0.01)
    page.mouse.down()
    assert probe(page, 400, 300) == under_the_pointer
    page.mouse.up()
    act(page, "#fit")
    automatic = shades(page)
    act(page, "#white", "20")
    assert shades(page).mean() < 0.4 * automatic.mean()
    act(page, "#grey-auto")
    page.locator("#histogram").click(position={"x": 170, "y": 20})
    settle(page)
    assert shades(page).mean() > 1.1 * automatic.mean()


def test_what_is_typed_is_used_or_gets_a_message(view, gate):
    name = "<img src=x onerror=alert(1)>&amp;.npy"
    page = view(sinogram(), name, p=1.5, center="41")
    assert page.inner_text("#name") == name and name in page.inner_text("#assumed")
    act(page, "#p", "")
    act(page, "#center", "auto")
    assert page.input_value("#p") == "1.2" and page.inner_text("#command").endswith(".npy'")
    assert "39.5" in page.inner_text("#calibration")
    gate.clear()
    page.click("#center-up")
    page.fill("#black", "7")  # above white, and while new pictures arrive
    gate.set()
    settle(page)
    page.press("#black", "Enter")
    assert page.input_value("#black") == "7" and "--range 7:" in page.inner_text("#command")
    act(page, "#white", "bright")
    assert "number" in page.inner_text("#problem") and float(page.input_value("#white")) > 7
    act(page, "#strength", "<b>")
    assert "'<b>'" in pane(page).inner_text() and page.locator("img, b").count() == 0
    assert page.inner_text("#command") == page.inner_text("#job-command") == ""
    act(page, "#strength", "2")
    assert page.is_hidden("#problem") and "--strength 2" in page.inner_text("#command")


def test_a_side_that_fails_is_marked_and_keeps_no_old_image(view):
    page = view(sinogram())
    act(page, "#compare")
    pane(page).locator("canvas").press("+")
    pane(page).locator("canvas").press("ArrowRight")
    assert probe(page, 200, 250, 0)[:2] == probe(page, 200, 250, 1)[:2]
    act(page, "#center", "500")
    assert "failed" in captions(page)[1] and "--center" in pane(page, 1).locator(".failure").inner_text()
    assert shades(page, 1)[10:50].max() < 20 < shades(page, 0).mean() and page.is_disabled("#copy")
    act(page, "#center", "")
    act(page, "[data-sweep=strength]")
    act(page, "#center", "500")
    assert ["failed" in caption for caption in captions(page)] == [True] * 5 and shades(page, 2)[20:30].max() < 20


def test_two_settings_are_labelled_by_what_differs_and_share_one_noise_figure(view):
    page = view(name=scan_with_rings(), slices="30", calibrate=False, couple=False)
    act(page, "#compare")
    assert captions(page) == ["A · sesop, p = 1.2 · slice 30", "B · tv · slice 30"]
    page.click("#switch-rings")
    act(page, "#center", "50")
    first, second = captions(page)
    assert "centre auto, ring artefacts: correction on" in first
    assert "centre 50, ring artefacts: correction off" in second
    status = page.inner_text("#status")
    act(page, "[data-side=A]")
    assert page.inner_text("#status") == status and status.count("%") == 1 and "--method" not in copied(page)
    act(page, "[data-side=B]")
    act(page, "#compare")
    assert captions(page) == ["tv · slice 30"] and "--no-rings" in copied(page)


def test_a_switch_that_starts_off_is_there_and_takes_a_click_while_the_image_refines(view, gate):
    page = view(name=scan_with_rings(), method="fbp", rings=False)
    with_rings = shades(page)
    assert not page.is_checked("#switch-rings") and "--no-rings" in page.inner_text("#command")
    gate.clear()
    page.click("#switch-zingers")
    page.hover("#switch-rings")
    page.mouse.down()
    gate.set()
    settle(page)
    page.mouse.up()
    settle(page)
    assert "--no-rings" not in page.inner_text("#command") and page.is_checked("#switch-rings")
    assert page.inner_text("li:has(#switch-rings) span") == "applied"
    assert np.abs(shades(page) - with_rings).mean() > 1


def test_reloading_and_back_keep_the_settings(view):
    page = view(stack())

    def seen():
        settle(page)
        fields = [page.input_value(field) for field in ("#slice", "#strength", "#center", "#roi", "#white")]
        return captions(page), fields, page.inner_text("#command"), probe(page, 250, 250)

    start = seen()
    for field, text in {"#slice": "1", "#roi": "10:60,5:70", "#white": "3"}.items():
        act(page, field, text)
    act(page, "#compare")
    before = seen()
    act(page, "#center", "36")
    last = seen()
    page.reload()
    assert seen() == last != before
    page.go_back()
    assert seen() == before
    page.goto(page.url.partition("#")[0] + "#p=1;touch+x&roi=$(x)&slice=99&show=all")
    settle(page)
    assert page.inner_text("#command") == "" and page.input_value("#slice") == "5"
    act(page, "#p", "")
    assert page.inner_text("#command") == start[2].replace("--slices 3", "--slices 5")


def test_a_wrong_centre_gives_a_blurred_image_that_a_wide_sweep_corrects(view, data):
    (scan,) = (data / "neutron-rods").glob("*.tif*")
    page = view(name=scan, arc=360.0, center="235", method="fbp", rings=False)
    assert shades(page).std() > 10 and "--center" in page.inner_text("#warnings")
    page.click("[data-sweep=center]")
    act(page, "#reach", "20")
    assert captions(page) == [f"Centre {center}, by FBP" for center in (215, 225, 235, 245, 255)]
    assert probe(page, 200, 100, 3)[1] - probe(page, 100, 100, 3)[1] <= 100  # no pixel is shrunk
    assert pane(page).bounding_box()["width"] > 300
    act(page, "[aria-label='Use center 245']")
    assert "--center 245" in page.inner_text("#command") and captions(page)[2].startswith("Centre 245")


def test_all_of_it_by_the_keys(view):
    values = stack()
    page = view(values)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.press("PageDown")
    page.wait_for_selector("text=Projection 21 at 94.5°")
    for _ in range(6):
        page.keyboard.press("Tab")
    for key in "[", "ArrowRight", "ArrowRight", "]":
        page.keyboard.press(key)
    settle(page)
    row, column, value = read_out(page)
    assert column > 36 and value == pytest.approx(values[21, row, column], rel=1e-3)
    assert page.is_visible("#profile")
    act(page, "[data-show=sinogram]")
    page.keyboard.press("PageUp")
    act(page, "#profile-tool")
    highest = float(page.get_attribute("#profile", "aria-label").split()[-1])
    assert highest == pytest.approx(values[20, 2].max(), rel=1e-3)


def test_a_projection_is_as_in_its_file_though_the_scan_is_turned_and_binned(view):
    recorded = stack(12).transpose(0, 2, 1)
    page = view(recorded, axis="horizontal", binning=2, views="1::2", method="fbp")
    act(page, "[data-show=frames]")
    row, column, value = probe(page, 495, 300)
    assert row > 36 and value > 1 and value == pytest.approx(recorded[21, row, column], rel=1e-3)


def test_the_job_is_finished_on_the_page_and_reconstruct_and_batch_take_its_settings(view, cli, as_if_slow):
    page = view(frames(), cone=True, calibrate=False, hardening=False, scatter=False, **DISTANCES)
    assert "Centre of rotation" in page.inner_text("#calibration") and "onepass" in page.inner_text("#notice")
    expect(page.locator("#cost")).to_contain_text("48 slices of 48 x 48 pixels would take about")
    corners = [probe(page, *place)[:2] for place in ((400, 120), (560, 300))]
    page.click("#roi-draw")
    pane(page).hover(position={"x": 400, "y": 120})
    page.mouse.down()
    pane(page).hover(position={"x": 560, "y": 300})
    page.mouse.up()
    (left, right), (top, bottom) = (map(int, side.split(":")) for side in page.input_value("#roi").split(","))
    np.testing.assert_allclose([[top, left], [bottom, right]], corners, atol=1)
    page.select_option("#bits", "16")
    for field, text in {"#slices": "22:27", "#center": "23.7", "#black": "-1", "#white": "3"}.items():
        act(page, field, text)
    expect(page.locator("#cost")).to_contain_text(f"5 slices of {right - left} x {bottom - top} pixels")
    row, column, value = probe(page, 480, 230)
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as("saved.toml")
    assert tomllib.loads(Path("saved.toml").read_text())["scan"]["center"] == 23.7
    cli("reconstruct scan.npy --settings saved.toml -o v.npy --workers 1")
    cli("batch scan.npy --settings saved.toml -o out/{name}.npy --workers 1")
    volume = np.load("v.npy")
    assert volume.dtype == np.uint16 and volume.shape == (5, bottom - top, right - left)
    assert volume[2, row - top, column - left] / 65535 * 4 - 1 == pytest.approx(value, rel=0.02)
    np.testing.assert_array_equal(np.load("out/scan.npy"), volume)
    np.testing.assert_array_equal(result_of(cli, copied(page, "#copy-job") + " --workers 1"), volume)

    again = view(settings="saved.toml")
    assert probe(again, 480, 230)[2] == pytest.approx(value, rel=0.2) and again.input_value("#white") == "3"
    act(again, "#roi-clear")
    assert result_of(cli, copied(again)).shape == (48, 48)


def test_time_steps_have_a_slider_in_a_scan_and_in_its_volume(view, cli):
    growing = np.concatenate(
        [
            sinogram(parallel(20, 72).changed(angles_deg=180 * step + 9 * np.arange(20.0))) * (1 + step)
            for step in range(3)
        ]
    )
    page = view(growing, time_steps=3, arc=540.0, center="35.5", method="tv")
    page.get_by_label("Time step slider").press("End")
    row, column, value = probe(page, 520, 200)
    assert captions(page) == ["tv · time step 2"]
    series = result_of(cli, copied(page) + " --workers 1").squeeze()
    assert value > 1 and value == pytest.approx(series[2, row, column], rel=1e-3)
    page = view(name="same.npy")
    act(page, "#step", "1")
    row, column, value = probe(page, 520, 200)
    assert value == pytest.approx(series[1, row, column], rel=1e-3)


def test_the_cuts_of_a_part_keep_its_numbers_and_read_true_even_while_thinned(view, monkeypatch):
    monkeypatch.setattr(volume_subject, "_MOST_VOXELS", 3000)
    ctrecon.reconstruct_volume(stack(12), "v.npy", method="fbp", slices="4:11", workers=1)
    volume = np.load("v.npy")
    page = view(name="v.npy")
    assert captions(page)[0] == "Slice 7"
    row, column, _ = probe(page, 330, 270)
    page.mouse.down()
    page.mouse.up()
    settle(page)
    assert captions(page) == ["Slice 7", f"Row {row}", f"Column {column}"]
    index, across, value = probe(page, 180, 160, 1)
    assert value == pytest.approx(volume[index - 4, row, across], rel=1e-3)

    may_finish = threading.Event()
    gathered = volume_subject.VolumeSubject._gathered
    monkeypatch.setattr(volume_subject.VolumeSubject, "_gathered", lambda *all: may_finish.wait(60) and gathered(*all))
    page.fill("#row", "30")
    page.press("#row", "Enter")
    expect(pane(page, 1).locator("figcaption")).to_have_text("Row 30 · coarse preview, from row 31")
    pane(page, 1).hover(position={"x": 170, "y": 150})
    page.wait_for_timeout(100)
    index, across, value = read_out(page, 1)
    may_finish.set()
    assert value == pytest.approx(volume[index - 4, 31, across], rel=1e-3)


def test_ones_own_slice_is_an_image(view, cli):
    np.save("scan.npy", stack())
    cli("reconstruct scan.npy --slices 4 --method fbp -o image.npy -o image.mrc")
    Path("image.mrc.json").unlink()
    for name, caption in ("image.npy", "Slice 4"), ("image.mrc", "Slice 0"):
        page = view(name=name)
        row, column, value = probe(page, 560, 250)
        assert captions(page) == [caption] and value == pytest.approx(np.load("image.npy")[row, column], rel=1e-3)


def test_a_volume_that_is_rewritten_is_opened_anew(view):
    ctrecon.reconstruct_volume(stack(), "v.tif", method="fbp", workers=1)
    page = view(name="v.tif")
    ctrecon.reconstruct_volume(3 * stack(), ["v.tif", "new.npy"], method="fbp", size=40, workers=1)
    page.keyboard.press("PageUp")
    expect(page.locator("#notice")).to_contain_text("has changed on disk")
    row, column, value = probe(page, 330, 270)
    index = int(page.input_value("#slice"))
    assert value == pytest.approx(np.load("new.npy")[index, row, column], rel=1e-3)


def test_a_scan_or_a_volume_that_is_moved_is_not_found_until_it_is_back(view):
    ctrecon.reconstruct_volume(stack(), "v.zarr", method="fbp", workers=1)
    pages = {"v.zarr": view(name="v.zarr"), "scan.npy": view(stack(), method="fbp")}
    for name in pages:
        shutil.move(name, f"moved-{name}")
    for name, page in pages.items():
        expect(page.locator("#blocked")).to_contain_text(f"{name} was not found")
    shutil.move("moved-v.zarr", "v.zarr")
    expect(pages["v.zarr"].locator("#blocked")).to_be_hidden()


def test_an_old_tab_says_to_open_the_new_address(browser):
    np.save("scan.npy", sinogram())
    with browser.new_page() as page:
        with serve(Path("scan.npy"), {"method": "fbp"}) as served:
            page.goto(served.address)
            settle(page)
        page.click("#center-up")
        expect(page.locator("#blocked")).to_contain_text("open the new address")
        with serve(Path("scan.npy"), {}, served.port):
            expect(page.locator("#blocked")).to_contain_text("earlier run")
            page.reload()
            assert "Open the new address" in page.inner_text("body")
