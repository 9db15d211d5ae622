"""What a volume run returns, and its summary of the slices."""

from collections import Counter, defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ctrecon.estimates.grey import thumbnail
from ctrecon.model.messages import Message, joined
from ctrecon.pipeline.cost import Estimate
from ctrecon.pipeline.fit_summary import pooled_figures
from ctrecon.runtime.text import brief, counted, dimensions, numbered

_FOR_RESUMING = ("format", "version", "identity", "tiling", "later_steps")


@dataclass(frozen=True, repr=False)
class VolumeResult:
    """What `reconstruct_volume` returns.

    Attributes
    ----------
    outputs : list of Path
        If a slice failed, they have ``.incomplete`` in their names and hold NaN there.
    solved : int
        The slices that this run solved.
    failed : dict
        The cause for each slice that failed, by its index in the volume. Those of a later time step follow on.
    seconds : float
    record : dict
        What the outputs store: the settings, the choices, and the figures of the slices that hold the object.
    written : bool
        False if a resumed run found the outputs complete, and left them alone.
    estimate : Estimate or None
        The ``seconds``, ``memory_bytes`` and ``disk_bytes`` that were estimated for the whole volume.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(40), bins=80)
    >>> stack = numpy.stack([ctrecon.load_phantom().sinogram(geometry)] * 2, axis=1)
    >>> result = ctrecon.reconstruct_volume(stack, "volume.tif", geometry, workers=1)
    >>> result.solved, result.report()["shape"]
    (2, [2, 80, 80])
    """

    outputs: list[Path]
    solved: int
    failed: dict[int, str]
    seconds: float
    record: dict[str, Any]
    written: bool = True
    estimate: Estimate | None = None

    def __repr__(self) -> str:
        failed = f"{len(self.failed)} failed" if self.failed else ""
        warnings = counted(len(self.record["warnings"]), "warning")
        return brief(self, str(self.outputs[0]), dimensions(self.record["shape"]), failed, warnings)

    def _repr_png_(self) -> bytes:
        """The middle slice, for a notebook."""
        from ctrecon.pipeline.volume.finished import open_finished

        volume = next(filter(None, map(open_finished, self.outputs)), None)
        return thumbnail(volume.slice(volume.shape[0] // 2)) if volume else self.outputs[0].read_bytes()

    def failures(self) -> list[str]:
        """One line for each cause."""
        slices_by_cause = defaultdict(list)
        for index, cause in self.failed.items():
            slices_by_cause[cause].append(index)
        return [Message("{} failed: {}", name_slices(indices), cause) for cause, indices in slices_by_cause.items()]

    def report(self) -> dict[str, Any]:
        """The record and this run's figures as plain values, as ``--json`` prints them."""
        public = {name: value for name, value in self.record.items() if name not in _FOR_RESUMING}
        failed = [{"slice": index, "cause": cause} for index, cause in self.failed.items()]
        outputs = [str(path) for path in self.outputs]
        return public | {
            "solved": self.solved,
            "written": self.written,
            "failed": failed,
            "seconds": self.seconds,
            "outputs": outputs,
            **({"estimate": asdict(self.estimate)} if self.estimate else {}),
        }


def name_slices(indices: list[int]) -> str:
    return numbered("slice", indices)


def as_in_the_first(noun: str, doubtful: list[int], warnings: list[str]) -> Message:
    """The ``warnings`` are those of the first of the ``doubtful`` slices or time steps."""
    where = f"That is for {noun} {doubtful[0]} of the output"
    if len(doubtful) > 1:
        where += f", the first of those with warnings: {numbered(noun, doubtful)}"
    return joined([*warnings, where], ". ")


def doubtful_slices(done: dict[int, dict[str, Any]]) -> list[str]:
    """One line for all that have warnings, or none."""
    doubtful = sorted(index for index, figures in done.items() if figures["warnings"])
    if not doubtful:
        return []
    return [as_in_the_first("slice", doubtful, done[doubtful[0]]["warnings"])]


def slice_warnings(done: dict[int, dict[str, Any]]) -> list[str]:
    warnings = doubtful_slices(done)
    bad_rays = {index: figures["bad_rays"] for index, figures in done.items() if figures["bad_rays"]}
    if bad_rays:
        warnings.append(f"In all, {sum(bad_rays.values())} bad rays were ignored, in {name_slices(list(bad_rays))}")
    return warnings


def summarise(done: dict[int, dict[str, Any]]) -> dict[str, Any]:
    in_order = [done[index] for index in sorted(done)]
    pooled = pooled_figures(in_order) if in_order else {}
    stops = Counter(figures["stop"] for figures in in_order)
    return {
        **{name: pooled.get(name) for name in ("iterations", "stop", "residual", "noise")},
        "stops": dict(stops.most_common()),
    }
