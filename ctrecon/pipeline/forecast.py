"""What a run would assume and cost, without running it."""

import time
from dataclasses import asdict
from typing import Any

from ctrecon.model.messages import Message
from ctrecon.pipeline.cost import Estimate, estimate_in_memory, quicker_ways
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.planning import draft_plan, outline_plan
from ctrecon.pipeline.report import describe_draft
from ctrecon.pipeline.request import Request, within_limits
from ctrecon.pipeline.settings.provenance import settings_of
from ctrecon.pipeline.volume.api import rehearsal
from ctrecon.pipeline.volume.execution import Execution
from ctrecon.pipeline.writing.destination import Destination
from ctrecon.reading.scan import Scan
from ctrecon.reading.time_steps import views_of_steps


def cost_of(
    draft: Draft,
    request: Request,
    destination: Destination | None,
    started: float,
    execution: Execution = Execution(),
    strict: bool = False,
) -> tuple[Estimate, list[Message]]:
    """With the quicker ways, if it is very long."""
    if destination is None:
        estimate = estimate_in_memory(draft, started)
        return estimate, quicker_ways(estimate, draft)
    with rehearsal(draft, request, destination, execution, started) as job:
        if strict:
            job.require_disk()
        return job.estimate, quicker_ways(job.estimate, draft, job.engine)


def forecast(
    scan: Scan,
    request: Request,
    destination: Destination | None,
    execution: Execution = Execution(),
    strict: bool = False,
) -> tuple[Draft, dict[str, Any]]:
    """With the report. The ``destination`` is that of a volume, and None for one slice.

    If it is ``strict``, what the run would refuse is refused; else that is a warning.
    """
    started = time.perf_counter()
    with within_limits(request):
        draft = (draft_plan if strict else outline_plan)(views_of_steps(scan, 0).remembered(), request)
        estimate, quicker = cost_of(draft, request, destination, started, execution, strict)
        figures = {"settings": settings_of(request), "estimate": asdict(estimate), "quicker": quicker}
        return draft, describe_draft(draft) | figures
