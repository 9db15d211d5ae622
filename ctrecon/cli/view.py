"""``ctrecon view``."""

import os
import signal
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from ctrecon.cli.console import progress, say, tell
from ctrecon.cli.options import EVERYDAY, with_shared
from ctrecon.model.settings import OPTIONS

EXAMPLES = ("ctrecon view sinogram.npy", "ctrecon view volume.zarr --port 8765 --no-browser")


def _has_a_desktop() -> bool:
    """Without one, a browser for the terminal would take it over."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _end_at_once() -> NoReturn:
    """The page writes nothing, so nothing is lost. Threads that still compute could fail while Python shuts down."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(130)


@with_shared(among={name: declared for name, declared in OPTIONS.items() if name != "save_settings"})
def command(
    scan: Annotated[Path, typer.Argument(metavar="SCAN", help="A scan as for reconstruct, or a finished volume.")],
    port: Annotated[
        int, typer.Option(metavar="N", help="The port to listen on. Default: any free port.", rich_help_panel=EVERYDAY)
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.", rich_help_panel=EVERYDAY)
    ] = False,
    **options: Any,
) -> None:
    """Look at a scan or a volume in the browser, try settings, and save them for the whole volume."""
    import webbrowser

    from ctrecon.viewer.server import serve

    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as a script starts it; nothing else would end it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with ExitStack() as held:
        with progress():  # thousands of files take some seconds to open
            served = held.enter_context(serve(scan, options, port))
        try:
            say(served.address)
            tunnel = f"ssh -L {served.port}:127.0.0.1:{served.port} HOST"
            tell(f"Press Ctrl-C to stop. To open the page from another machine, first run: {tunnel}")
            if _has_a_desktop() and not no_browser:
                threading.Thread(target=webbrowser.open, args=[served.address], daemon=True).start()
            while served.thread.is_alive():
                time.sleep(0.2)  # on Windows an endless wait would not hear Ctrl-C
        except KeyboardInterrupt:
            _end_at_once()
