"""The replies to one question about a slice: what is quickly had comes first.

A picture that is not yet the last has a ``draft``, which names it. ``doing`` says what the page is waiting for.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ctrecon.model.errors import InputError
from ctrecon.output.grey_scale import GreyScale
from ctrecon.pipeline.cost import estimate_in_memory
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.live.drafts import Drafts
from ctrecon.pipeline.live.findings import findings_of, outcome_of
from ctrecon.pipeline.live.slices import Image, LiveSlice, LiveSlices, corrected_sinogram
from ctrecon.reading.scan import Scan
from ctrecon.runtime.progress import reporting_to
from ctrecon.runtime.text import format_seconds
from ctrecon.viewer.replies import Line, Picture, Reply, thinned

_SIDE_OF_AN_ITERATE = 1024  # pixels
_FIRST_ITERATE_SHOWN = 3  # the earlier ones are worse than FBP's image
_SECONDS_BETWEEN_ITERATES = 0.12
_WORTH_SAYING = 10.0  # seconds
_IN_A_SINOGRAM = "projection", "bin"
_CALIBRATING = "Calibrating the scan and looking for faults"


@dataclass
class SliceStream:
    drafts: Drafts
    slices: LiveSlices
    options: dict[str, Any]
    step: int
    grey: GreyScale
    line: Line
    _last_extra: float = 0.0

    @property
    def _scan(self) -> Scan:
        return self.drafts.opened(self.options, on_disk=True)[0]

    def _picture(self, image: Image) -> Picture:
        spacing = image.pixel_size, image.pixel_size
        shape = image.size, image.size
        return Picture(
            self.grey.value_of(image.values), ("row", "column"), spacing, self._scan.unit, shape, image.region
        )

    def _report(self, picture: Picture | None = None, **facts: Any) -> None:
        self.line.send(Reply("working", picture, facts))

    def _finish(self, picture: Picture, **facts: Any) -> None:
        self.line.send(Reply("final", picture, facts | {"draft": None}))

    def _send_coarse(self) -> None:
        with suppress(InputError):  # the copy may be too small for what the scan itself allows
            image = self.slices.coarse(self.options, self.step)
            if image:
                self._report(self._picture(image), draft="coarse preview", doing=_CALIBRATING)

    def _send_previews(self) -> None:
        self._send_coarse()
        with suppress(InputError):  # FBP may refuse what the method can solve; if not, the method names the cause
            if self._scan.is_large:
                rough = self.slices.rough_draft(self.options, self.step)
                self._report(center=rough.plan.center, doing="Reconstructing a preview with all pixels")
            image = self.slices.preview(self.options, self.step)
            self._report(self._picture(image), draft="FBP preview", doing=_CALIBRATING)

    def _send_findings(self, holds_its_rays: bool) -> str:
        """Returns what is then being done."""
        draft = self.drafts.planned(self.options, self.step, holds_its_rays)
        seconds = estimate_in_memory(draft, time.perf_counter()).seconds if draft.plan.is_large else 0.0
        is_long = seconds > _WORTH_SAYING
        doing = f"Reconstructing, which takes about {format_seconds(seconds)}" if is_long else "Reconstructing"
        self._report(doing=doing, isLong=is_long, **findings_of(draft))
        return doing

    def _is_due(self) -> bool:
        """For a reply that the page can do without."""
        if time.monotonic() - self._last_extra < _SECONDS_BETWEEN_ITERATES or not self.line.is_free:
            return False
        self._last_extra = time.monotonic()
        return True

    def _solved(self, shows_iterates: bool = False, holds_its_rays: bool = False) -> LiveSlice:
        known = self.slices.known(self.options, self.step, holds_its_rays)
        if known:
            return known
        doing = self._send_findings(holds_its_rays)
        self._last_extra = time.monotonic()

        def on_progress(stage: str, done: int, total: int) -> None:
            if self._is_due():
                self._report(doing=f"{doing} ({stage}: {done} of {total})")

        def on_iterate(iteration: int, make_image: Callable[[], Image]) -> None:
            if not self._is_due():
                return
            self._report(doing=f"{doing} (iteration {iteration})")
            if shows_iterates and iteration >= _FIRST_ITERATE_SHOWN:
                image = make_image()
                picture = self._picture(replace(image, values=thinned(image.values, _SIDE_OF_AN_ITERATE)))
                self._report(picture, draft=f"iteration {iteration}")

        with reporting_to(on_progress):
            return self.slices.solve(self.options, self.step, holds_its_rays, on_iterate)

    def preview(self) -> None:
        self._send_coarse()
        self._finish(self._picture(self.slices.preview(self.options, self.step)))

    def slice(self) -> None:
        # The preview of the whole slice also stands around a region of interest.
        if self.options.get("roi") or not self.slices.known(self.options, self.step, False):
            self._send_previews()
        made = self._solved(shows_iterates=True)
        self._finish(self._picture(made.image), **outcome_of(made))

    def _sinogram_of(self, draft: Draft) -> Picture:
        return Picture(corrected_sinogram(draft), _IN_A_SINOGRAM, axis_column=draft.plan.geometry.center)

    def sinogram(self) -> None:
        self._report(doing=_CALIBRATING)
        draft = self.drafts.planned(self.options, self.step)
        if not draft.plan.is_large:  # tuning may add a correction for beam hardening
            draft = self.drafts.tuned(self.options, self.step)
        summary = "These are the corrected line integrals. The line marks the centre of rotation."
        self._finish(self._sinogram_of(draft), summary=summary, **findings_of(draft))

    def residual(self) -> None:
        self.options = self.options | {"roi": ":,:" if self.options.get("settings") else None}
        self._report(doing=_CALIBRATING)
        made = self._solved(holds_its_rays=self._scan.is_large or bool(self.options["roi"]))
        assert made.residual is not None
        self._finish(Picture(made.residual, _IN_A_SINOGRAM, is_signed=True), **outcome_of(made))
