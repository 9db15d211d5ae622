"""`calibrate` and `preprocess`: the stages before solving, for a caller who wants them alone."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ctrecon.calibration.misalignments import misaligned
from ctrecon.corrections.table import without_trial_images
from ctrecon.model.errors import warn
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import PreprocessKeywords
from ctrecon.model.settings import (
    PREPROCESSING_OPTIONS,
    OutputOptions,
    SolverOptions,
    given_options,
)
from ctrecon.model.vector_beam import as_vectors
from ctrecon.pipeline.corrected_frames import corrected_scan, draft_behind
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.planning import outline_plan, require_an_answer
from ctrecon.pipeline.report import tilt_of
from ctrecon.pipeline.request import Request, parse_request, within_limits
from ctrecon.pipeline.tuning import with_material
from ctrecon.pipeline.writing.destination import Destination
from ctrecon.pipeline.writing.projections import projection_destination, write_projections
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import Source

_MOST_RAYS_FOR_TRIALS = 1 << 26  # a trial image of every row takes about as long as a reconstruction


def open_for_preprocessing(
    source: Source, geometry: Geometry | None, keywords: Mapping[str, Any]
) -> tuple[Scan, Request]:
    """Of saved settings, those that concern the solving are left out."""
    request = parse_request(given_options(keywords, PREPROCESSING_OPTIONS))
    with within_limits(request):
        scan, request = open_scan(source, geometry, request)
    solver = SolverOptions(memory=request.solver.memory, threads=request.solver.threads)
    return scan, replace(request, solver=solver, output=OutputOptions())


def _preprocessed(scan: Scan, request: Request) -> Draft:
    draft = with_material(outline_plan(scan.remembered(), request))
    require_an_answer(draft)
    plan = draft.plan
    if math.prod(scan.shape) > _MOST_RAYS_FOR_TRIALS:
        corrections = without_trial_images(plan.preprocessing.corrections)
        plan = replace(plan, preprocessing=replace(plan.preprocessing, corrections=corrections))
    return replace(draft, plan=plan, calibrated=replace(draft.calibrated, scan=scan))


def preprocess_into(destination: Destination, scan: Scan, request: Request) -> tuple[Draft, dict[str, Any]]:
    """With the report."""
    with within_limits(request):
        draft = _preprocessed(scan, request)
        return draft, write_projections(draft, request, destination)


def calibrate(scan: Source, geometry: Geometry | None = None, **options: Unpack[PreprocessKeywords]) -> Geometry:
    """Find a scan's geometry: the centre of rotation, the tilt of the axis, the direction of rotation and the arc.

    Parameters
    ----------
    scan : array_like, Scan, str or Path
        As for `reconstruct`.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
        What is known already. Its centre is kept, unless ``center="auto"`` is given.
    **options
        Those of `preprocess`. Faults are corrected before the geometry is judged.

    Returns
    -------
    ParallelBeam, FanBeam or ConeBeam
        That of the recorded frames, in the scan's own pixels and unit. ``tilt`` is in degrees.

    Warns
    -----
    ReconstructionWarning
        For what the data cannot show, or are inconsistent with. An empty scan keeps the detector's middle as centre.

    Examples
    --------
    >>> import ctrecon
    >>> true = ctrecon.ParallelBeam(ctrecon.even_angles(90), bins=128, center=60.5)
    >>> geometry = ctrecon.calibrate(ctrecon.load_phantom().sinogram(true, radius=56))
    >>> round(geometry.center, 1), geometry.vectors().shape
    (60.5, (90, 12))
    """
    opened, request = open_for_preprocessing(scan, geometry, options)
    with within_limits(request):
        draft = outline_plan(opened.remembered(), request)
    warn(draft.notes.warnings)
    is_upright = draft_behind(scan) is not None
    geometry = draft.calibrated.geometry
    tilt = 0.0 if is_upright else tilt_of(draft.plan)
    if geometry.is_circular:
        return geometry.changed(tilt=tilt)
    return misaligned(
        as_vectors(geometry, geometry.rows, opened.pixels.height), {"tilt": np.array([tilt])} if tilt else {}
    )


def preprocess(
    scan: Source,
    geometry: Geometry | None = None,
    *,
    output: str | Path | None = None,
    **options: Unpack[PreprocessKeywords],
) -> Scan:
    """Calibrate a scan and correct ring artefacts, zingers and other faults, without reconstructing.

    Parameters
    ----------
    scan : array_like, Scan, str or Path
        As for `reconstruct`.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
    output : str or Path, optional
        A file for the result and its geometry: .h5, .tif or .npy. `reconstruct` needs no options for it.
    **options
        Those of `read`, and those that prepare the data, such as ``rings=False`` or ``beam_hardening=0.1``.

    Returns
    -------
    Scan
        Its ``sinogram`` holds the corrected line integrals in single precision, with bad rays filled in, and its
        ``geometry`` is theirs: calibrated and upright. Rows are corrected each time that they are read, so the scan
        need not fit into the memory. `reconstruct` does not correct it again, and gives the image of ``scan``.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90), bins=128)
    >>> counts = 1e4 * numpy.exp(-ctrecon.load_phantom().sinogram(geometry, radius=56) / 30)
    >>> clean = ctrecon.preprocess(counts)
    >>> clean.sinogram.shape, round(abs(float(clean.sinogram[:, 0].mean())), 3)
    ((90, 128), 0.0)
    """
    opened, request = open_for_preprocessing(scan, geometry, options)
    if output is None:
        with within_limits(request):
            draft = _preprocessed(opened, request)
    else:
        draft, _ = preprocess_into(projection_destination([Path(output)], opened), opened, request)
    warn(draft.notes.warnings)
    return corrected_scan(draft)
