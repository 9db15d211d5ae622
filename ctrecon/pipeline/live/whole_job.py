"""From the slice on the page to the whole job: its cost, and its settings as a file."""

import time
from pathlib import Path
from typing import Any

from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.forecast import cost_of
from ctrecon.pipeline.live.drafts import Drafts, Options
from ctrecon.pipeline.remedies import shortage_of
from ctrecon.pipeline.settings.from_records import settings_of_record
from ctrecon.pipeline.settings.portable import portable
from ctrecon.pipeline.settings.provenance import provenance, tuned_record
from ctrecon.pipeline.settings.toml_file import toml_text
from ctrecon.pipeline.writing.destination import Destination
from ctrecon.runtime.text import counted


def cost_in_words(drafts: Drafts, options: Options) -> dict[str, Any]:
    """As a TIFF, like ``ctrecon info``. ``advice`` says why it cannot run, or what would be quicker."""
    scan, request = drafts.opened(options)
    draft = drafts.outline(options)
    height, width = draft.plan.region.shape
    made = f"{counted(len(scan.slices), 'slice')} of {width} x {height} pixels"
    if scan.time_steps:
        made = f"{counted(scan.time_steps, 'time step')} of {made}"
    shortage = shortage_of(draft.plan, scan.slices)
    if shortage:
        return {"cost": f"{made} would not fit into the memory.", "advice": [shortage]}
    is_a_volume = len(scan.slices) > 1 or scan.time_steps
    destination = Destination.of(["volume.tif"]) if is_a_volume else None
    estimate, quicker = cost_of(draft, request, destination, time.perf_counter())
    return {"cost": f"{made} would take {estimate}.", "advice": quicker}


def settings_text(drafts: Drafts, options: Options, tuned: Draft) -> str:
    """As ``--save-settings`` would write them, with the choices of the ``tuned`` draft."""
    scan, request = drafts.opened(options)
    record = provenance(scan, tuned.plan.geometry, request, [])
    record["tuned"] = tuned_record(tuned.plan, scan.unit, None if request.output.limits else request.kept.range)
    return toml_text(settings_of_record(Path("settings.toml"), portable(record)))
