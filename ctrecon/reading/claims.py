"""What the file and the options say of a scan's geometry, and how far the data may overrule it."""

from dataclasses import dataclass, field, replace

from ctrecon.formats.recording import Hints
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.reading.view_angles import AngleQuestion


@dataclass(frozen=True, eq=False)
class Claims:
    center_source: str | None = None  # who gave the geometry's centre; None if it is still to be found
    convention: str | None = None
    hints: Hints = field(default_factory=Hints)  # its shifts are by stored frame, and count the file's pixels
    listed_angles: Array | None = None  # of the chosen views, as the file, an option or a geometry has them
    angle_question: AngleQuestion | None = None  # None once other angles or only some views are taken
    angle_notes: Notes = field(default_factory=Notes)  # those of the scan's that rest on how the views look
    has_all_views: bool = True
    angles_are_fitted: bool = False
    helix: float = 0.0
    climb: float = 0.0  # degrees
    travel: float = 0.0  # from the lowest to the highest of stacked scans
    is_corrected: bool = False  # the file is one that `preprocess` wrote
    are_frames_mirrored: bool | None = None  # of what the source sees, with row 0 on top; None if that is not known
    rows_are_channels: bool = False
    is_a_tilt_series: bool = False  # of an electron microscope
    energy: float | None = None  # keV
    propagation: float | None = None  # mm

    def with_views(self, views: slice) -> "Claims":
        listed = None if self.listed_angles is None else self.listed_angles[views]
        return replace(self, listed_angles=listed, angle_question=None, has_all_views=False)

    def with_geometry(self, geometry: Geometry) -> "Claims":
        """A caller's own leaves nothing open but the shifts."""
        return replace(
            self,
            center_source="the geometry",
            hints=Hints(shifts=self.hints.shifts),
            listed_angles=geometry.angles_deg,
            angle_question=None,
        )
