"""What a run would assume and cost, without running it."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ctrecon.pipeline.cost import estimate_in_memory, quicker_ways
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.planning import draft_plan, outline_plan
from ctrecon.pipeline.report import describe_draft
from ctrecon.pipeline.request import Request, within_limits
from ctrecon.pipeline.volume.api import check_volume_outputs, rehearsal
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import named_files


def forecast(
    scan: Scan,
    request: Request,
    outputs: list[Path] | None,
    scheduler: Any = None,
    workers: int | None = None,
    strict: bool = False,
) -> tuple[Draft, dict[str, Any]]:
    """With the report. ``outputs`` are those of a volume, and None for one slice.

    If it is ``strict``, what the run would refuse is refused; else that is a warning.
    """
    started = time.perf_counter()
    with within_limits(request):
        if strict and outputs:
            check_volume_outputs(outputs, [*scan.inputs.files, *named_files(request.solver.support)])
        draft = (draft_plan if strict else outline_plan)(scan.remembered(), request)
        if outputs is None:
            estimate = estimate_in_memory(draft, started)
            quicker = quicker_ways(estimate, draft)
        else:
            with rehearsal(draft, outputs, scheduler, workers, started) as job:
                if strict:
                    job.require_disk()
                estimate = job.estimate
                quicker = quicker_ways(estimate, draft, job.engine)
        return draft, describe_draft(draft) | {"estimate": asdict(estimate), "quicker": quicker}
