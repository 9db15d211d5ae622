"""The page in a real browser."""

import re
import shlex
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ctrecon
from browser import LAPTOP, chromium, find_browser, settle
from ctrecon.viewer.server import serve
from faulty_scans import raw_scan
from samples import LOPSIDED, sinogram, stack

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    if not find_browser():
        pytest.skip("the page's tests need Chromium: install it, or name it in CTRECON_BROWSER")
    with chromium() as launched:
        yield launched


@pytest.fixture
def view(browser):
    """No page may raise an error, or ask anything of another server."""
    faults = []
    with ExitStack() as held:

        def start(values=None, name="scan.npy", **options):
            if values is not None:
                np.save(name, values)
            served = held.enter_context(serve(Path(name), options))
            clipboard = ["clipboard-read", "clipboard-write"]
            context = held.enter_context(browser.new_context(viewport=LAPTOP, permissions=clipboard))
            page = context.new_page()
            own = f"http://127.0.0.1:{served.port}/"
            page.on("pageerror", lambda fault: faults.append(fault))
            page.on("console", lambda message: faults.append(message.text))
            page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
            page.goto(served.address)
            settle(page)
            return page

        yield start
    assert faults == []


def pane(page, which=0):
    return page.locator("#panes .pane").nth(which)


def act(page, selector, text=None):
    if text is None:
        page.click(selector)
    else:
        page.fill(selector, text)
        page.press(selector, "Enter")
    settle(page)


def shades(page, which=0):
    """The square in the middle of a pane."""
    picture = Image.open(BytesIO(pane(page, which).locator("canvas").screenshot())).convert("L")
    half = 0.49 * min(picture.size)
    x, y = picture.width / 2, picture.height / 2
    return np.asarray(picture.resize((80, 80), box=(x - half, y - half, x + half, y + half)), float)


def probe(page, x, y, which=0):
    """The two indices and the value under the pointer."""
    pane(page, which).hover(position={"x": x, "y": y})
    settle(page)
    return read_out(page, which)


def read_out(page, which=0):
    words = re.fullmatch(r"\w+ (\d+), \w+ (\d+): (.*)", pane(page, which).locator("output").inner_text())
    return int(words[1]), int(words[2]), float(words[3])


def test_the_slice_is_upright_and_the_copied_command_gives_its_values(view, cli):
    page = view(sinogram(), "my scan.npy")
    assert np.corrcoef(shades(page).ravel(), LOPSIDED.image(80).ravel())[0, 1] > 0.98
    act(page, "#p", "1.5")
    act(page, "#center-up")
    page.click("#copy")
    command = page.evaluate("navigator.clipboard.readText()")
    assert command == "ctrecon reconstruct 'my scan.npy' --p 1.5 --center 40"
    cli("", *shlex.split(command)[1:], "-o", "same.npy")
    row, column, value = probe(page, 560, 250)
    assert value > 1 and value == pytest.approx(np.load("same.npy")[row, column], rel=1e-3)
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_zoom_pan_the_scale_bar_and_the_grey_window(view):
    page = view(sinogram(), bin_width=0.5)

    def pixels_a_mm():
        length, unit = pane(page).locator(".scale").inner_text().split()
        assert unit == "mm"
        return pane(page).locator(".scale i").bounding_box()["width"] / float(length)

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


def test_two_settings_and_the_strips_are_linked(view):
    page = view(sinogram())
    act(page, "#compare")
    assert page.locator("#panes figcaption").all_inner_texts() == ["A · p=1.2", "B · TV"]
    pane(page).locator("canvas").press("+")
    pane(page).locator("canvas").press("ArrowRight")
    assert probe(page, 200, 250, 0)[:2] == probe(page, 200, 250, 1)[:2]
    assert "--method tv" in page.inner_text("#command")
    act(page, "[data-side='0']")
    act(page, "[data-strip=p]")
    act(page, "[aria-label='Use p = 2']")
    assert page.inner_text("#command").endswith("--p 2")
    act(page, "[data-strip=center]")
    act(page, "[aria-label='Use FBP, centre 42.5']")
    assert "--center 42.5" in page.inner_text("#command") and "--center" in page.inner_text("#warnings")
    act(page, "#compare")
    assert page.locator("#panes figcaption").all_inner_texts() == ["p=2"]


def test_all_of_it_by_the_keys(view):
    values = stack()
    page = view(values)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.press("PageDown")
    page.wait_for_selector("text=View 21 at 94.5°")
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


def test_a_switch_leaves_the_fault_and_stays_in_the_list(view):
    scan = raw_scan(["rings"])
    np.savez("scan.npz", data=scan.frames, flat=scan.options["flat"], dark=scan.options["dark"])
    page = view(name="scan.npz", method="fbp")
    assert "Stripes" in page.inner_text("#corrections") and "centre" in page.inner_text("#assumed")
    corrected = shades(page)
    act(page, "#switch-rings")
    assert "--no-rings" in page.inner_text("#command") and not page.is_checked("#switch-rings")
    assert np.abs(shades(page) - corrected).mean() > 1
    act(page, "#switch-rings")
    assert "--no-rings" not in page.inner_text("#command") and page.is_checked("#switch-rings")


def test_names_stay_text_and_a_bad_value_gets_a_message(view):
    name = "<img src=x onerror=alert(1)>&amp;.npy"
    page = view(sinogram(), name)
    assert page.inner_text("#name") == name and name in page.inner_text("#assumed")
    act(page, "#strength", "<b>")
    assert "'<b>'" in page.inner_text("#problem") and page.locator("img, b").count() == 0
    act(page, "#strength", "2")
    assert page.is_hidden("#problem") and "--strength 2" in page.inner_text("#command")


def test_the_cuts_of_a_volume_go_through_one_point(view):
    ctrecon.reconstruct_volume(stack(12), "v.npy", method="fbp", workers=1)
    page = view(name="v.npy")
    row, column, _ = probe(page, 330, 270)
    page.mouse.down()
    page.mouse.up()
    settle(page)
    assert page.locator("#panes figcaption").all_inner_texts() == ["Slice 6", f"Row {row}", f"Column {column}"]
    index, across, value = probe(page, 180, 150, 1)
    assert value == pytest.approx(np.load("v.npy")[index, row, across], rel=1e-3)
