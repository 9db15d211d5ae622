"""A scan whose layout, values and geometry are known, with its measurements still on disk."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from ctrecon.formats.frames import Frames
from ctrecon.formats.recording import Hints
from ctrecon.formats.remembered import remembered
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry, binned_index
from ctrecon.model.paganin import Paganin
from ctrecon.model.settings import ScanOptions
from ctrecon.model.simulation import Simulation
from ctrecon.runtime.files import Stamps, touched_files
from ctrecon.runtime.text import brief, counted
from ctrecon.survey.bad_rays import normalised
from ctrecon.survey.grey import thumbnail
from ctrecon.survey.phase import find_paganin
from ctrecon.survey.phase_frames import with_phase_retrieved
from ctrecon.survey.readings import Readings, sample_slices
from ctrecon.survey.view_angles import AngleQuestion

_KEPT_BYTES = 1 << 28


def _as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop if indices.stop >= 0 else None, indices.step)


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What `ctrecon.read` returns. The values stay on disk until they are needed.

    Attributes
    ----------
    shape : tuple of int
        ``(views, slices, bins)``.
    sinogram : ndarray
        The line integrals, which have no unit.
    geometry : ParallelBeam, FanBeam or ConeBeam
        Its centre is the detector's middle unless an option or the file gave one; `reconstruct` finds it.
    unit : str or None
        Of every length; None if that is the bin width.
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
    slices: range  # the rows that are to be reconstructed
    geometry: Geometry
    center_source: str | None = None  # who gave the geometry's centre; None if it is still to be found
    convention: str | None = None
    unit: str | None = None
    slice_pitch: float | None = None  # between the rows of the detector
    simulation: Simulation | None = None
    notes: Notes = field(default_factory=Notes)
    files: tuple[Path, ...] = ()  # all that it was read from, which no output may replace
    stamps: Stamps = field(default_factory=dict)  # of those files, when they were opened
    has_all_views: bool = True
    binning: int = 1  # of the file's pixels a side, in each of these
    transposed: bool = False  # the axis is horizontal in the stored frames
    hints: Hints = field(default_factory=Hints)  # Its shifts are by stored frame, and count the file's pixels
    backwards: bool = False  # the angles are those of the file, negated
    energy: float | None = None  # keV
    propagation: float | None = None  # mm
    phase: Paganin | None = None  # the filter that the frames have been through
    angle_question: AngleQuestion | None = None  # None once other angles or only some views are taken
    angle_notes: Notes = field(default_factory=Notes)  # those of `notes` that rest on how the views look

    def __repr__(self) -> str:
        views, slices, bins = self.shape
        size = f"{views} views of {slices} x {bins} pixels"
        return brief(self, self.name, size, f"{self.geometry.beam} beam", counted(len(self.notes.warnings), "warning"))

    def _repr_png_(self) -> bytes:
        """The middle slice's sinogram, for a notebook."""
        middle = len(self.slices) // 2
        return thumbnail(self.select(slice(middle, middle + 1)).sinogram)

    @property
    def readings(self) -> Readings:
        """Those of the chosen slices."""
        return self.detector.select(_as_slice(self.slices))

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
    def intensity(self) -> bool:
        return self.detector.intensity

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(views, slices, bins)``."""
        return self.frames.shape

    @property
    def sinogram(self) -> Array:
        """The line integrals, NaN at bad rays: ``(views, bins)``, or ``(views, slices, bins)`` for a stack."""
        values = self.readings.sinograms()
        return values[0] if len(values) == 1 else values.transpose(1, 0, 2).copy()

    @property
    def center_row(self) -> float:
        """Where the central ray meets the detector."""
        if self.geometry.is_planar:
            return (len(self.detector.rows) - 1) / 2
        return cast(ConeBeam, self.geometry).center_row

    @property
    def slice_spacing(self) -> float:
        """At the axis, between neighbouring rows of the detector."""
        return (self.slice_pitch or self.geometry.bin_width) / self.geometry.magnification

    @property
    def angles_are_listed(self) -> bool:
        """If not, they were spread evenly over an arc."""
        return self.angle_question is None or self.angle_question.listed is not None

    def change_notes(self) -> Notes:
        """A warning if a file was written to since the scan was opened."""
        touched = touched_files(self.stamps)
        if not touched:
            return Notes()
        doubt = f"{touched[0].name} changed while it was being read, so the result may mix old and new; run again"
        return Notes(warnings=[doubt])

    def select(self, slices: slice) -> "Scan":
        return replace(self, slices=self.slices[slices])

    def with_views(self, views: slice) -> "Scan":
        if range(self.geometry.views)[views] == range(self.geometry.views):
            return self
        geometry = self.geometry.with_views(views)
        detector = self.detector.with_views(views)
        return replace(self, detector=detector, geometry=geometry, has_all_views=False, angle_question=None)

    def binned(self, factor: int) -> "Scan":
        """With every row chosen."""
        if factor == 1:
            return self
        _, rows, bins = self.detector.frames.shape
        most = min(bins // 4, rows // 2) if not self.geometry.is_planar else bins // 4
        if factor > most:
            raise InputError(f"--binning {factor} leaves too little of {rows} x {bins} pixels; give at most {most}")
        detector = self.detector.binned(factor)
        question = self.angle_question
        other_row = self.hints.other_center_row
        statement = f"The pixels are binned by {factor}, to {len(detector.rows)} x {bins // factor} (--binning)"
        return replace(
            self,
            detector=detector,
            slices=detector.rows,
            geometry=self.geometry.binned(factor),
            slice_pitch=self.slice_pitch and self.slice_pitch * min(factor, rows),
            simulation=self.simulation and self.simulation.binned(factor),
            notes=self.notes + Notes([statement]),
            binning=factor,
            hints=replace(self.hints, other_center_row=other_row and binned_index(other_row, factor)),
            angle_question=question and replace(question, beam=question.beam.binned(factor)),
        )

    def with_phase_retrieved(self, options: ScanOptions) -> "Scan":
        if options.phase is None:
            return self
        if self.phase is not None:
            raise InputError("this scan was read with phase already; give it once")
        row_height = self.slice_pitch or self.geometry.bin_width
        found = find_paganin(options, self.geometry, row_height, self.unit, self.energy, self.propagation)
        shifts = self.hints.shifts
        if shifts is not None:  # the filtered frames are numbered anew
            shifts = replace(shifts, values=shifts.values[:, self.detector.frames.views])
        return replace(
            self,
            detector=with_phase_retrieved(self.detector, found.value),
            hints=replace(self.hints, shifts=shifts),
            phase=found.value,
            notes=self.notes.with_findings(found),
        )

    def with_sense(self, backwards: bool) -> "Scan":
        """With the file's angles negated or not, whatever the first look has made of them."""
        angles = self.geometry.angles_deg
        question = self.angle_question
        if question is not None and question.listed is not None:
            listed = replace(question.listed, value=-question.listed.value) if backwards else question.listed
            question = replace(question, listed=listed, hints=Hints())
        return replace(
            self,
            geometry=self.geometry.changed(angles_deg=angles if backwards == self.backwards else -angles),
            notes=self.notes.without(Notes(self.angle_notes.assumed)),
            backwards=backwards,
            angle_question=question,
            angle_notes=Notes(warnings=self.angle_notes.warnings),
        )

    def without_angle_doubts(self) -> "Scan":
        return replace(self, notes=self.notes.without(Notes(warnings=self.angle_notes.warnings)))

    def reconsidered(self, mended: Array) -> "Scan":
        """With the angles judged again, from a sinogram without the faults that may have misled the first look."""
        if self.angle_question is None:
            return self.without_angle_doubts()
        angles, angle_notes = self.angle_question.answer(normalised(mended))
        notes = self.notes if angle_notes == self.angle_notes else self.notes.without(self.angle_notes) + angle_notes
        return replace(self, geometry=self.geometry.changed(angles_deg=angles), notes=notes, angle_notes=angle_notes)

    def remembered(self, most_bytes: int = _KEPT_BYTES) -> "Scan":
        """For this process only. The survey reads a few rows at a time, and would decode every frame each time."""
        return replace(self, detector=replace(self.detector, frames=remembered(self.detector.frames, most_bytes)))

    def whole(self) -> "Scan":
        """With every row of the detector chosen."""
        return replace(self, slices=self.detector.rows)

    def sample(self) -> Readings:
        """A few slices that stand for all, in memory. In a stack, a damaged one does not stop the others."""
        count = len(self.slices)
        chosen = sample_slices(count)
        if not self.geometry.is_planar and round(self.center_row) in self.slices:  # the one row that is a fan
            chosen = slice(self.slices.index(round(self.center_row)) % chosen.step, None, chosen.step)
        return self.readings.select(chosen).loaded(skip_damaged=count > 1)
