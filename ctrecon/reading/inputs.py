"""The files that a scan was read from, which no output may replace."""

from dataclasses import dataclass, field
from pathlib import Path

from ctrecon.model.findings import Notes
from ctrecon.runtime.files import Stamps, touched_files


@dataclass(frozen=True, eq=False)
class Inputs:
    files: tuple[Path, ...] = ()
    stamps: Stamps = field(default_factory=dict)  # when they were opened

    def touched(self) -> list[Path]:
        return touched_files(self.stamps)

    def change_notes(self) -> Notes:
        """A warning if one was written to since."""
        touched = self.touched()
        if not touched:
            return Notes()
        doubt = f"{touched[0].name} changed while it was being read, so the result may mix old and new; run again"
        return Notes(warnings=[doubt])
