"""A scan whose layout, values and geometry are known, with its measurements still on disk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ctrecon.estimates.grey import thumbnail
from ctrecon.estimates.presence import sample_size, sampled_rows
from ctrecon.formats.frames import Frames
from ctrecon.formats.remembered import remembered
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.paganin import Paganin
from ctrecon.model.pixels import Pixels
from ctrecon.model.simulation import Simulation
from ctrecon.reading.claims import Claims
from ctrecon.reading.inputs import Inputs
from ctrecon.reading.readings import Readings
from ctrecon.runtime.text import brief, counted

_KEPT_BYTES = 1 << 28


@dataclass(frozen=True)
class Layout:
    """Of slices that are centred on z = 0."""

    count: int
    spacing: float


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What `ctrecon.read` and `ctrecon.preprocess` return. The values stay on disk until they are needed.

    Attributes
    ----------
    shape : tuple of int
        ``(views, slices, bins)``.
    sinogram : ndarray
        The line integrals, which have no unit.
    geometry : ParallelBeam, FanBeam or ConeBeam
        Its centre of rotation is the detector's middle unless an option or the file gave one; `calibrate` finds it.
    unit : str or None
        The unit of every length; None if lengths are in detector bins.
    notes : Notes
        ``notes.assumed`` says what was guessed and on what evidence, ``notes.warnings`` what is in doubt.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(60), bins=80)
    >>> numpy.save("scan.npy", ctrecon.load_phantom().sinogram(geometry))
    >>> scan = ctrecon.read("scan.npy")
    >>> scan.shape, scan.sinogram.shape
    ((60, 1, 80), (60, 80))
    """

    name: str
    detector: Readings  # every row, since a slice may need its neighbours
    slices: range  # those that are to be reconstructed. Without a layout they are rows of the detector
    views: range  # those of the file that are used
    geometry: Geometry
    pixels: Pixels
    object_rows: Array  # for each row of the detector, how much of the object it holds
    unit: str | None = None
    simulation: Simulation | None = None
    claims: Claims = field(default_factory=Claims)
    inputs: Inputs = field(default_factory=Inputs)
    notes: Notes = field(default_factory=Notes)
    unbinned: Readings | None = None  # the detector before any binning, with all the file's views
    time_steps: int | None = None  # if it is a time series, or one step of one
    layout: Layout | None = None

    def __repr__(self) -> str:
        views, slices, bins = self.shape
        size = f"{views} views of {slices} x {bins} pixels"
        return brief(self, self.name, size, f"{self.geometry.beam} beam", counted(len(self.notes.warnings), "warning"))

    def _repr_png_(self) -> bytes:
        """The middle slice's sinogram, for a notebook."""
        middle = len(self.rows) // 2
        return thumbnail(self.readings.select(slice(middle, middle + 1)).line_integrals()[:, 0])

    @property
    def all_slices(self) -> range:
        return range(self.layout.count) if self.layout else self.detector.rows

    @property
    def rows(self) -> range:
        """Those of the chosen slices; all, if they have none of their own."""
        return self.detector.rows if self.layout else self.slices

    @property
    def readings(self) -> Readings:
        return self.detector.of_rows(self.rows)

    @property
    def frames(self) -> Frames:
        return self.readings.frames

    @property
    def flat(self) -> Array | None:
        return self.readings.flat

    @property
    def dark(self) -> Array | None:
        return self.readings.dark

    @property
    def binning(self) -> int:
        return self.pixels.binning

    @property
    def phase(self) -> Paganin | None:
        return self.pixels.phase

    @property
    def is_large(self) -> bool:
        return self.detector.are_many

    @property
    def arc_is_guessed(self) -> bool:
        return self.claims.listed_angles is None and self.inputs.options.arc is None

    @property
    def sense_is_stated(self) -> bool:
        """A file's own angles leave it open, since no convention says which way its detector is read."""
        options = self.inputs.options
        return options.angles is not None or options.arc is not None or self.claims.center_source == "the geometry"

    @property
    def intensity(self) -> bool:
        return self.detector.intensity

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(views, slices, bins)``."""
        return self.frames.shape

    @property
    def sinogram(self) -> Array:
        """The line integrals, NaN at bad rays: ``(views, bins)``, or ``(views, slices, bins)`` for a stack."""
        values = self.readings.line_integrals()
        return values[:, 0] if len(self.rows) == 1 else values

    @property
    def center_row(self) -> float:
        """The slice at which z is 0."""
        central = None if self.layout else self.geometry.middle_slice
        return (len(self.all_slices) - 1) / 2 if central is None else central

    @property
    def slice_spacing(self) -> float:
        """Without a layout, that of neighbouring rows at the axis."""
        return self.layout.spacing if self.layout else self.pixels.height / self.geometry.magnification

    def select(self, slices: slice) -> "Scan":
        return replace(self, slices=self.slices[slices])

    def with_views(self, views: slice) -> "Scan":
        if range(self.geometry.views)[views] == range(self.geometry.views):
            return self
        geometry = self.geometry.with_views(views)
        detector = self.detector.with_views(views)
        claims = self.claims.with_views(views)
        return replace(self, detector=detector, views=self.views[views], geometry=geometry, claims=claims)

    def remembered(self, most_bytes: int = _KEPT_BYTES) -> "Scan":
        """For this process only. Calibration reads a few rows at a time, and would decode every frame each time."""
        return replace(self, detector=replace(self.detector, frames=remembered(self.detector.frames, most_bytes)))

    def whole(self) -> "Scan":
        """With every slice chosen."""
        return replace(self, slices=self.all_slices)

    def unbinned_rows(self, rows: Sequence[int]) -> list[Readings]:
        """One of the file's own rows within each of these; none if the scan is not binned."""
        if self.unbinned is None:
            return []
        fine = replace(self.unbinned, frames=replace(self.unbinned.frames, views=self.detector.frames.views))
        down = len(fine.rows) // len(self.detector.rows)
        return [fine.select(slice(row * down, row * down + 1)) for row in rows]

    def sample(self) -> Readings:
        """A few slices that hold the object, in memory. In a stack, a damaged one does not stop the others."""
        central = self.geometry.center_row  # the one row of a cone that is a fan
        through = self.rows.index(round(central)) if central is not None and round(central) in self.rows else None
        chosen = sampled_rows(self.object_rows[self.rows], through, sample_size(math.prod(self.geometry.shape)))
        return self.readings.select(chosen).loaded(skip_damaged=len(self.rows) > 1)
