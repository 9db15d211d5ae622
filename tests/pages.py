"""Using the page as a person would."""

import re
import shlex
from io import BytesIO

import numpy as np
from PIL import Image

from browser import settle


def pane(page, which=0):
    return page.locator("#panes .pane").nth(which)


def captions(page):
    return page.locator("#panes figcaption").all_inner_texts()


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


def copied(page, button="#copy"):
    page.click(button)
    return page.evaluate("navigator.clipboard.readText()")


def result_of(cli, command):
    cli("", *shlex.split(command)[1:], "-o", "same.npy")
    return np.load("same.npy")
