"""``ctrecon view``."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from ctrecon.cli.console import say, tell
from ctrecon.cli.options import EVERYDAY, with_shared
from ctrecon.model.settings import TRIAL_OPTIONS

EXAMPLES = ("ctrecon view sinogram.npy", "ctrecon view volume.zarr --port 8765 --no-browser")


def _has_a_desktop() -> bool:
    """Without one, a browser for the terminal would take it over."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


@with_shared(among=TRIAL_OPTIONS)
def command(
    scan: Annotated[Path, typer.Argument(metavar="SCAN", help="A scan as for reconstruct, or a finished volume.")],
    port: Annotated[
        int, typer.Option(metavar="N", help="Where to listen. Default: any free port.", rich_help_panel=EVERYDAY)
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.", rich_help_panel=EVERYDAY)
    ] = False,
    **options: Any,
) -> None:
    """Look at a scan in the browser, and try settings on it. Writes no file."""
    import webbrowser

    from ctrecon.viewer.server import serve

    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as a script starts it; nothing else would end it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with serve(scan, options, port) as served:
        say(served.address)
        tell(f"Ctrl-C ends this. From another machine, first run: ssh -L {served.port}:127.0.0.1:{served.port} HOST")
        if _has_a_desktop() and not no_browser:
            threading.Thread(target=webbrowser.open, args=[served.address], daemon=True).start()
        while served.thread.is_alive():
            served.thread.join(0.2)  # on Windows an endless wait would not hear Ctrl-C
