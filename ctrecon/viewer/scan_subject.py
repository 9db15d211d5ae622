"""A scan on the page: its frames, one slice for each setting, and the job of the whole volume."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ctrecon.methods.table import QUICK_METHODS
from ctrecon.model.errors import require_choice
from ctrecon.output.grey_scale import GreyScale
from ctrecon.pipeline.live.coarse import is_slow_to_show
from ctrecon.pipeline.live.drafts import Drafts, is_one_block
from ctrecon.pipeline.live.recorded import recorded_frame
from ctrecon.pipeline.live.slices import LiveSlices
from ctrecon.pipeline.live.whole_job import cost_in_words, settings_text
from ctrecon.pipeline.request import parse_request, within_limits
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import named_files
from ctrecon.reading.time_steps import views_of_steps
from ctrecon.runtime.files import stamp_files
from ctrecon.runtime.text import counted
from ctrecon.viewer import queries
from ctrecon.viewer.replies import Answer, Line, Picture, Query, Reply
from ctrecon.viewer.scan_form import ScanForm
from ctrecon.viewer.slice_stream import SliceStream

_WIDEST_ITERATED_CONE = 512  # bins; in a wider one a single slice of an iterative method takes many minutes
_CHOOSE_A_METHOD = {"method", "p", "preset", "classic", "settings"}
_FOR_LARGE_CONES = QUICK_METHODS[-1].name
_SHOWN = {"slice": SliceStream.slice, "sinogram": SliceStream.sinogram, "residual": SliceStream.residual}


def _is_a_large_cone(scan: Scan) -> bool:
    return is_slow_to_show(scan) and is_one_block(scan) and scan.geometry.bins > _WIDEST_ITERATED_CONE


class ScanSubject:
    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        """``options`` are those of the command, which the page starts from."""
        given = {name: value for name, value in options.items() if value is not None}
        self._drafts = Drafts(path)
        self._slices = LiveSlices(self._drafts)
        self._scan, request = self._drafts.opened(given, on_disk=True)
        self._given = given
        self._notices: list[str] = []
        if _is_a_large_cone(self._scan) and given.keys().isdisjoint(_CHOOSE_A_METHOD):
            given["method"] = _FOR_LARGE_CONES
            self._notices.append(
                f"This scan is large, so the page starts with {_FOR_LARGE_CONES}. "
                "Draw a region of interest before you try an iterative method."
            )
        if request.output.flip:
            self._notices.append(f"The page shows the volume as it is before --flip {request.output.flip}.")
        if self._scan.claims.are_frames_mirrored:
            self._notices.append("This scanner's slices are written in the reverse of the order on this page.")
        self._grey = GreyScale(water=request.output.water, is_a_signal=self._scan.claims.is_a_tilt_series)
        self._form = ScanForm(path, given)
        self.stamps = self._scan.inputs.stamps | stamp_files(named_files(request.settings_file, request.solver.support))

    def _facts(self) -> str:
        scan = self._scan
        views, rows, bins = scan.detector.frames.shape
        binned = f", binned by {scan.binning}" if scan.binning > 1 else ""
        return f"{counted(views, 'projection')} of {rows} \u00d7 {bins} pixels{binned}, {scan.geometry.beam} beam"

    def describe(self) -> dict[str, Any]:
        scan = self._scan
        without_a_center, _ = self._drafts.opened(self._given | {"center": None}, on_disk=True)
        return self._form.describe() | {
            "kind": "scan",
            "name": scan.name,
            "facts": self._facts(),
            "notices": self._notices,
            "quantity": self._grey.quantity(scan.unit),
            "views": views_of_steps(scan, 0).geometry.views,
            "slices": len(scan.all_slices),
            "steps": scan.time_steps or 1,
            "slice": scan.slices[len(scan.slices) // 2],
            "bins": scan.geometry.bins * scan.binning,
            "binning": scan.binning,
            "isLarge": is_slow_to_show(scan),
            "hasACenter": bool(without_a_center.claims.center_source),
        }

    @property
    def answers(self) -> dict[str, Answer]:
        answers = {
            "frame": self._frame,
            "slice": self._slice,
            "preview": self._preview,
            "cost": self._cost,
            "settings": self._settings,
        }
        return {name: self._within_limits(answer) for name, answer in answers.items()}

    def _within_limits(self, answer: Answer) -> Callable[[Query, Line], None]:
        def limited(query: Query, line: Line) -> None:
            with within_limits(parse_request(self._given)):
                answer(query, line)

        return limited

    def _step(self, query: Query) -> int:
        return queries.place(query, "step", range(self._scan.time_steps or 1))

    def _options_of_a_slice(self, query: Query) -> dict[str, Any]:
        options = self._form.options(query) | {"slices": ":"}
        scan, _ = self._drafts.opened(options, on_disk=True)
        return options | {"slices": str(queries.place(query, "slice", scan.all_slices))}

    def _stream(self, query: Query, line: Line) -> SliceStream:
        options = self._options_of_a_slice(query)
        return SliceStream(self._drafts, self._slices, options, self._step(query), self._grey, line)

    def _frame(self, query: Query, line: Line) -> None:
        unfiltered = self._given | dict.fromkeys(("phase", "energy", "propagation"))
        scan = views_of_steps(self._drafts.opened(unfiltered, on_disk=True)[0], self._step(query))
        view = queries.place(query, "view", range(scan.geometry.views))
        values, spacing = recorded_frame(scan, view)
        picture = Picture(values, ("row", "column"), spacing if len(values) > 1 else None, scan.unit)
        line.send(Reply("final", picture, {"angle": float(scan.geometry.angles_deg[view])}))

    def _slice(self, query: Query, line: Line) -> None:
        shown = query.get("show", "slice")
        require_choice("what is shown", shown, _SHOWN)
        _SHOWN[shown](self._stream(query, line))

    def _preview(self, query: Query, line: Line) -> None:
        self._stream(query, line).preview()

    def _cost(self, query: Query, line: Line) -> None:
        line.send(Reply("final", facts=cost_in_words(self._drafts, self._form.options(query))))

    def _settings(self, query: Query, line: Line) -> None:
        tuned = self._drafts.tuned(self._options_of_a_slice(query), self._step(query))
        text = settings_text(self._drafts, self._form.options(query), tuned)
        line.send(Reply("final", facts={"text": text, "name": f"{Path(self._scan.name).stem}-settings.toml"}))
