from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from browser import LAPTOP, chromium, find_browser, settle
from ctrecon.viewer.server import serve


@pytest.fixture(scope="module")
def browser():
    if not find_browser():
        pytest.skip("the page's tests need Chromium: install it, or name it in CTRECON_BROWSER")
    with chromium() as launched:
        yield launched.new_context(viewport=LAPTOP, permissions=["clipboard-read", "clipboard-write"])


@pytest.fixture
def view(browser):
    """No page may raise an error, or ask anything of another server."""
    faults = []
    with ExitStack() as held:

        def start(values=None, name="scan.npy", **options):
            if values is not None:
                np.save(name, values)
            served = held.enter_context(serve(Path(name), options))
            page = held.enter_context(browser.new_page())
            own = f"http://127.0.0.1:{served.port}/"
            page.on("pageerror", lambda fault: faults.append(fault))
            page.on("console", lambda message: faults.append(message.text))
            page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
            page.goto(served.address)
            settle(page)
            return page

        yield start
    assert faults == []


@pytest.fixture
def as_if_slow(as_if_large, monkeypatch):
    """A small scan is then shown as a large one is."""
    monkeypatch.setattr("ctrecon.pipeline.live.coarse._MANY_RAYS", 1000)
    monkeypatch.setattr("ctrecon.pipeline.live.coarse._SIDE", 24)
    monkeypatch.setattr("ctrecon.viewer.scan_subject._WIDEST_ITERATED_CONE", 30)
