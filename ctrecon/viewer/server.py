"""The server, on a thread of its own, so that Ctrl-C reaches its caller."""

import errno
import os
import secrets
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn

from ctrecon.model.errors import InputError, require_count
from ctrecon.model.messages import flag
from ctrecon.pipeline.volume.finished import open_finished
from ctrecon.viewer.jobs import Jobs
from ctrecon.viewer.routes import make_app
from ctrecon.viewer.scan_subject import ScanSubject
from ctrecon.viewer.volume_subject import VolumeSubject
from ctrecon.viewer.watched import Watched

_HOST = "127.0.0.1"
_PATIENCE_SECONDS = 1.5


@dataclass(frozen=True)
class Served:
    address: str  # with the token
    port: int
    jobs: Jobs
    thread: threading.Thread


def _listen(port: int) -> socket.socket:
    require_count("--port", port, at_least=0, at_most=65535)
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        cause = f"cannot be opened ({os.strerror(error.errno or 0)})"
        if error.errno == errno.EADDRINUSE:
            cause = "is in use"
        raise InputError(f"port {port} {cause}; give another --port, or leave it out") from None


def _volume_again(path: Path) -> VolumeSubject:
    """One that is half written must not pass for a scan."""
    volume = open_finished(path)
    if volume is None:
        raise InputError("it is not a whole volume that ctrecon wrote")
    return VolumeSubject(volume)


def _watched(path: Path, options: Mapping[str, Any]) -> Watched:
    volume = open_finished(path)
    if volume is None:
        return Watched(path, ScanSubject(path, options), partial(ScanSubject, path, options))
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path.name} is a finished reconstruction; leave out {flag(name)}, or view its scan")
    return Watched(path, VolumeSubject(volume), partial(_volume_again, path))


@contextmanager
def serve(path: Path, options: Mapping[str, Any], port: int = 0) -> Iterator[Served]:
    """A scan or a finished volume, until the block ends. Port 0 is any free one."""
    with _listen(port) as listener:
        token = secrets.token_hex(16)
        jobs = Jobs()
        app = make_app(_watched(path, options), token, jobs)
        config = uvicorn.Config(app, lifespan="off", ws="none", log_config=None, log_level="critical")
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        port = listener.getsockname()[1]
        thread.start()
        try:
            yield Served(f"http://{_HOST}:{port}/?token={token}", port, jobs, thread)
        finally:
            server.should_exit = True
            jobs.end(_PATIENCE_SECONDS)
            thread.join(_PATIENCE_SECONDS)
