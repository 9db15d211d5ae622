"""Which `Spectrum` a scan shows: by the consistency of its views, and where that cannot tell, by its paths."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

from ctrecon.calibration.misfit import EXPLAINED
from ctrecon.corrections.coarse_scan import CoarseScan
from ctrecon.corrections.segmentation import Segmentation
from ctrecon.corrections.spectrum import Spectrum, corrected
from ctrecon.corrections.spectrum_consistency import Consistency, Evidence
from ctrecon.corrections.spectrum_paths import Paths, left_by_a_bend_beside_shells
from ctrecon.model.arrays import Array

_HARDENING = ("spread",)
_SCATTER = "narrow_glow", "broad_glow"
_VISIBLE = 0.7
_FAINTLY_VISIBLE = 0.35
_SLIGHT_BEND = 0.06  # the square of the spread times the largest line integral, at about 1% of cupping
_WORTH_A_FIT = 0.8  # of a straight fit's loss is left by a bend
_WORTH_A_CAUSE = 0.8  # of the misfit is left by one more
_BEYOND_SHELLS = 0.35  # of their misfit is left by a cause that no profile of density can imitate
_WIDEST_REAL_SPREAD = 1.3
_DOMED = 0.06  # by so much the core is brighter than the rim
_BY_THE_PATHS = "the path lengths through a first segmentation"
_ROUNDS_FOR_BOTH = 2
_LARGEST_TO_JUDGE = 48  # pixels


@dataclass(frozen=True)
class Wanted:
    """For each: True if it is asked for, False if it is forbidden, and None if it is to be found."""

    hardening: bool | None
    scatter: bool | None


@dataclass(frozen=True)
class Verdict:
    spectrum: Spectrum
    evidence: str = ""
    open_cupping: float = 0.0  # that of a round object, whose cause the data cannot show


def _rounded(spectrum: Spectrum) -> Spectrum:
    return Spectrum(*(round(float(number), 4) if abs(number) > 1e-3 else 0.0 for number in astuple(spectrum)))


def _is_bent(frames: Array, parts: Segmentation) -> bool:
    return Paths(frames, parts, with_grazing=False).left_by_a_bend() < _WORTH_A_FIT


class SpectrumSearch:
    def __init__(self, scan: CoarseScan) -> None:
        self.scan = scan
        self._volumes: dict[Spectrum, Array] = {}
        self.top = float(scan.frames.max())
        is_large = not scan.has_separate_rows and min(scan.frames.shape) > 24 and scan.geometry.bins > _LARGEST_TO_JUDGE
        self._judged = scan.halved() if is_large else scan

    @cached_property
    def _consistency(self) -> Consistency:
        return Consistency(self._judged, self.top)

    @cached_property
    def _first_look(self) -> Evidence:
        return self._consistency.first_look()

    @property
    def _shows_hardening(self) -> bool:
        seen = self._first_look
        return seen.visibility > _VISIBLE and seen.left < EXPLAINED and seen.spread**2 * self.top > _SLIGHT_BEND

    @property
    def _hints_at_hardening(self) -> bool:
        """Beside metal, which leaves much disagreement of its own."""
        seen = self._first_look
        return seen.visibility > _FAINTLY_VISIBLE and seen.left < _WORTH_A_CAUSE and seen.spread < _WIDEST_REAL_SPREAD

    def _with_metal(self) -> Spectrum:
        """Only if a denser material bears the hint out."""
        found = self._with_a_dense_material(Spectrum(self._first_look.spread))
        return found if found.has_two_materials else Spectrum()

    def may_find_something(self) -> bool:
        """Quick, since every scan is asked."""
        if self._shows_hardening or self._hints_at_hardening:
            return True
        scan = self._judged
        parts = Segmentation.of(scan, scan.volume(scan.frames))
        return parts is not None and _is_bent(scan.frames, parts)

    def _corrected(self, spectrum: Spectrum) -> Array:
        return corrected(self.scan.frames, spectrum, self.top)

    def _volume(self, spectrum: Spectrum) -> Array:
        spectrum = _rounded(replace(spectrum, dense_square=0.0, dense_product=0.0))
        if spectrum not in self._volumes:
            self._volumes[spectrum] = self.scan.volume(self._corrected(spectrum))
        return self._volumes[spectrum]

    def segmentation(self, spectrum: Spectrum) -> Segmentation | None:
        return Segmentation.of(self.scan, self._volume(spectrum))

    def _shows_a_bend(self, paths: Paths, parts: Segmentation) -> bool:
        """A segmentation that misses the object may seem to, but then the views agree less for it."""
        if left_by_a_bend_beside_shells(self.scan, parts) > _BEYOND_SHELLS:
            return False
        bent = paths.fit(_HARDENING, Spectrum())
        is_explained = bent.misfit < EXPLAINED * paths.fit([], Spectrum()).misfit
        energy = self._consistency.energy
        return is_explained and _WORTH_A_CAUSE * energy(bent.spectrum) < energy(Spectrum())

    def _by_the_paths(self, base: Spectrum, wanted: Wanted, is_blind: bool) -> Verdict:
        """What they call for beside the ``base``, unless a denser rim would serve as well.

        ``is_blind`` says that the views' agreement cannot show a hardening.
        """
        is_open = not base.hardens and (wanted.hardening or (wanted.hardening is None and is_blind))
        may_scatter = wanted.scatter is not False and self.scan.has_whole_frames
        parts = self.segmentation(base) if is_open or may_scatter else None
        is_asked_for = wanted.scatter or (wanted.hardening and is_open)
        if parts is None or not (is_asked_for or _is_bent(self._corrected(base), parts)):
            return Verdict(base)
        # A cupped body has lost some of its surface's voxels, or won some.
        first = Paths(self.scan.frames, parts).fit(_HARDENING if is_open else _SCATTER, base)
        parts = self.segmentation(first.spectrum) or parts
        paths = Paths(self.scan.frames, parts)
        is_shown = is_open and (wanted.hardening or self._shows_a_bend(paths, parts))
        free: tuple[str, ...] = _HARDENING if is_shown else ()
        best = paths.fit(free, base)
        if may_scatter:
            glowing = paths.fit(free + _SCATTER, base)
            gains = glowing.misfit < (_WORTH_A_CAUSE if free else EXPLAINED) * best.misfit
            if wanted.scatter or (gains and paths.glow_in_the_air(glowing.spectrum) > EXPLAINED):
                return Verdict(glowing.spectrum, _BY_THE_PATHS)
        if free:
            spectrum = Paths(self.scan.frames, parts, with_grazing=False).fit(free, base).spectrum
            return Verdict(spectrum, _BY_THE_PATHS)
        return Verdict(base, open_cupping=parts.cupping(self._volume(base)) if is_open else 0.0)

    def _shares(self, spectrum: Spectrum) -> tuple[Array, Array] | None:
        """The body's and the denser parts', of each straightened ray; None for one material."""
        parts = self.segmentation(spectrum)
        return (parts.body, parts.dense) if parts and parts.has_two_materials else None

    def addition(self, spectrum: Spectrum) -> Array | None:
        """For the denser parts."""
        shares = self._shares(spectrum) if spectrum.has_two_materials else None
        return spectrum.dense_addition(*shares) if shares else None

    def _with_a_dense_material(self, base: Spectrum) -> Spectrum:
        """If the views agree better for it. Such parts are small, so the scan is not binned further."""
        shares = self._shares(base)
        if shares is None:
            return base
        found, left = Consistency(self.scan, self.top).with_a_dense_material(base, *shares)
        return found if left < _WORTH_A_CAUSE else base

    def _with_both_anew(self, spectrum: Spectrum) -> Spectrum:
        """Each has misled the fit of the other."""
        for _ in range(_ROUNDS_FOR_BOTH):
            spectrum = self._consistency.best_spread(spectrum)
            parts = self.segmentation(spectrum)
            if parts:
                spectrum = Paths(self.scan.frames, parts).fit(_SCATTER, spectrum).spectrum
        return spectrum

    def _overdoes_it(self, spectrum: Spectrum) -> bool:
        """Any such curve softens the outline, and so lessens the disagreement that its aliasing makes."""
        if spectrum.spread > _WIDEST_REAL_SPREAD:
            return True
        before, after = self.cuppings(spectrum, None)
        return after < -max(_DOMED, abs(before))

    def verdict(self, wanted: Wanted) -> Verdict:
        base = Spectrum()
        if wanted.hardening is not False and self._shows_hardening:
            base = self._consistency.best_spread(Spectrum(self._first_look.spread))
        elif wanted.hardening is not False and self._hints_at_hardening:
            base = self._with_metal()
        is_misled = base.hardens and self._overdoes_it(base)
        base = Spectrum() if is_misled else base
        found = self._by_the_paths(base, wanted, is_blind=is_misled or self._first_look.visibility <= _VISIBLE)
        spectrum = found.spectrum
        if base.hardens and spectrum.scatters:
            spectrum = self._with_both_anew(spectrum)
        if spectrum.hardens and self.scan.has_whole_frames and not spectrum.has_two_materials:
            spectrum = self._with_a_dense_material(spectrum)
        evidence = "the consistency of the projections" if base.hardens else found.evidence
        return replace(found, spectrum=_rounded(spectrum), evidence=evidence)

    def cuppings(self, spectrum: Spectrum, addition: Array | None) -> tuple[float, float]:
        """Before the correction and after it."""
        after = self._volume(spectrum) if addition is None else self.scan.volume(self._corrected(spectrum) + addition)
        parts = Segmentation.of(self.scan, after)
        if parts is None:
            return 0.0, 0.0
        return round(parts.cupping(self._volume(Spectrum())), 3), round(parts.cupping(after), 3)
