"""A headless Chromium for the page's tests, its benchmark and its screenshot."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = "chromium", "chromium-browser", "google-chrome"
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LAPTOP = {"width": 1280, "height": 680}


def find_browser() -> str | None:
    return os.environ.get("CTRECON_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_browser(), args=_OFFLINE)


def settle(page: Any) -> None:
    """Until every pane has its last picture, and has drawn it."""
    page.wait_for_selector("#panes .pane")
    page.wait_for_selector("[aria-busy=true]", state="detached", timeout=120_000)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
