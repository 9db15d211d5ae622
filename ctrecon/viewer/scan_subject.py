"""A scan on the page: its frames, and one slice for each setting."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctrecon.methods.table import METHODS, method_named
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, require_choice
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.command import reconstruct_command
from ctrecon.pipeline.live import LiveScan, LiveSlice
from ctrecon.pipeline.request import options_for, parse_request
from ctrecon.pipeline.switches import switched_off
from ctrecon.runtime.threads import use_threads
from ctrecon.viewer import queries
from ctrecon.viewer.replies import Answer, Line, Picture, Query, Reply

_WIDEST_CONE = 256  # bins; a wider one is binned, unless --binning says otherwise
_SIDE_OF_A_STEP = 1024  # pixels
_FIRST_STEP_SHOWN = 3  # the earlier ones are worse than FBP's image
_SECONDS_BETWEEN_STEPS = 0.12
_SHOWN = "slice", "sinogram", "residual"
_IN_A_SINOGRAM = "view", "bin"


class ScanSubject:
    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        """``options`` are those of the command, which the page starts from."""
        self._path = path
        self._live = LiveScan(path)
        self._options = {name: value for name, value in options.items() if value is not None}
        self._notice = ""
        scan = self._live.scan(self._options)
        self._first_slice = scan.slices[len(scan.slices) // 2]
        factor = min(-(-scan.geometry.bins // _WIDEST_CONE), len(scan.detector.rows) // 2)
        if scan.geometry.rows > 1 and factor > 1 and "binning" not in self._options:
            self._options["binning"] = factor
            self._notice = f"A preview of the cone, binned by {factor}. Start with --binning 1 for all its pixels."
            scan = self._live.scan(self._options | {"slices": None})
            self._first_slice = min(self._first_slice // factor, len(scan.slices) - 1)
        self._options.pop("slices", None)
        self._scan = scan.whole()

    def describe(self) -> dict[str, Any]:
        request = parse_request(self._options)
        center = request.scan.center
        return {
            "kind": "scan",
            "name": self._scan.name,
            "beam": self._scan.geometry.beam,
            "shape": self._scan.shape,
            "binning": self._scan.binning,
            "notice": self._notice,
            "methods": {kind.name: [name for name in ("p", "strength") if kind.reads(name)] for kind in METHODS},
            "slice": self._first_slice,
            "setting": {
                "method": request.solver.method,
                "p": request.solver.p,
                "strength": request.solver.strength,
                "center": center if isinstance(center, float) else "",
            },
        }

    @property
    def answers(self) -> dict[str, Answer]:
        return {"frame": self._frame, "slice": self._slice, "first-look": self._first_look}

    def _options_for(self, query: Query) -> dict[str, Any]:
        """As few as give that setting, since they are shown as its command."""
        kind = method_named(query.get("method", ""))
        own: dict[str, Any] = {"method": kind.name}
        own["p"] = queries.number(query, "p") if kind.reads("p") else None
        strength = queries.number(query, "strength") if kind.reads("strength") else None
        own["strength"] = None if strength == SolverOptions.strength else strength
        own["center"] = queries.number(query, "center")
        if own["center"] is None and self._options.get("center") == "auto":
            own["center"] = "auto"
        rows = self._scan.shape[1]
        own["slices"] = str(queries.index(query, "slice", rows)) if rows > 1 else None
        options = options_for(self._options, own) | switched_off(query.get("off", "").split())
        parse_request(options)
        if kind.name == SolverOptions.method and "preset" not in options:
            del options["method"]
        return options

    def _image(self, values: Array, pixel_size: float) -> Picture:
        return Picture(values, ("row", "column"), (pixel_size, pixel_size), self._scan.unit)

    def _picture(self, made: LiveSlice, shown: str) -> Picture | None:
        if shown == "slice":
            return self._image(made.image, made.pixel_size)
        if shown == "sinogram":
            return Picture(made.sinogram, _IN_A_SINOGRAM, axis_column=made.axis_bin)
        return None if made.residual is None else Picture(made.residual, _IN_A_SINOGRAM, is_signed=True)

    def _frame(self, query: Query, line: Line) -> None:
        scan = self._scan
        view = queries.index(query, "view", scan.geometry.views)
        values = scan.frames.select(slice(view, view + 1)).read_undamaged()[0]
        width = scan.geometry.bin_width
        spacing = (scan.pixels.height, width) if len(values) > 1 else None
        picture = Picture(values, ("row", "bin"), spacing, scan.unit)
        line.send(Reply("final", picture, {"angle": float(scan.geometry.angles_deg[view])}))

    def _first_look(self, query: Query, line: Line) -> None:
        with use_threads(self._options.get("threads")):
            line.send(Reply("final", self._picture(self._live.first_look(self._options_for(query)), "slice")))

    def _solved(self, options: dict[str, Any], shown: str, line: Line, facts: dict[str, Any]) -> LiveSlice:
        first = None
        with suppress(InputError):  # FBP may refuse what the method can solve; if not, the method names the cause
            first = self._live.first_look(options)
            line.send(Reply("first", self._picture(first, shown), facts))
        last_sent = time.monotonic()

        def watch(step: int, image: Callable[[], Array]) -> None:
            nonlocal last_sent
            if step < _FIRST_STEP_SHOWN or time.monotonic() - last_sent < _SECONDS_BETWEEN_STEPS or not line.is_free:
                return
            picture = None
            if first and shown == "slice":
                whole = self._image(image(), first.pixel_size)
                picture = replace(whole, values=whole.thinned(_SIDE_OF_A_STEP), shape=whole.values.shape)
            line.send(Reply("step", picture, facts | {"step": step}))
            last_sent = time.monotonic()

        return self._live.solve(options, watch)

    def _slice(self, query: Query, line: Line) -> None:
        shown = query.get("show", "slice")
        require_choice("what is shown", shown, _SHOWN)
        options = self._options_for(query)
        facts = {"command": reconstruct_command(self._path, options)}
        with use_threads(options.get("threads")):
            made = self._live.known(options) or self._solved(options, shown, line, facts)
        line.send(Reply("final", self._picture(made, shown), facts | {"report": made.report}))
