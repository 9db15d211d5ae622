"""``ctrecon sinogram``."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctrecon.cli.console import present
from ctrecon.cli.options import EVERYDAY, GEOMETRY, output_option, with_shared
from ctrecon.cli.phantom import NAMES
from ctrecon.model.errors import InputError, require_count
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.limits import MAX_BINS, MAX_SIZE, MAX_VIEWS
from ctrecon.model.options import fraction_or_word
from ctrecon.model.settings import ScanOptions
from ctrecon.output.files import IMAGE_SUFFIXES, check_outputs, require_own_json
from ctrecon.runtime.files import suffix, write_text

if TYPE_CHECKING:
    from ctrecon.model.arrays import Array
    from ctrecon.model.geometry import Geometry

EXAMPLES = ("ctrecon sinogram --size 512 --views 360 --noise 0.01 -o sinogram.npy",)
_NOISE = "Noise"
_ORBITS = ("helix", "laminography", "vectors")
_ANGLES = ("arc", "start", "endpoint", "angles", "angle_unit")


def _angles(views: int, usual_arc: float, options: ScanOptions) -> "Finding[Array]":
    from ctrecon.formats.angle_lists import read_angles
    from ctrecon.model.angles import even_angles
    from ctrecon.reading.angles import check_angle_list, in_degrees

    if options.angles is None:
        return Finding(even_angles(views, options.arc or usual_arc, options.start or 0, bool(options.endpoint)))
    listed = read_angles(options.angles)
    check_angle_list(listed.values, listed.values.size)
    return in_degrees(listed.values, options.angle_unit, listed.unit)


def _geometry(views: int, bins: int, options: ScanOptions) -> tuple["Geometry", Notes]:
    from ctrecon.model.beams import LENGTHS, make_geometry
    from ctrecon.reading.stated_center import stated_center

    beam = make_geometry([0.0], bins, {name: getattr(options, name) for name in LENGTHS})
    angles = _angles(views, 360.0 if options.helix or options.laminography else beam.period, options)
    center = stated_center(options.center, None, None, bins)
    return beam.changed(angles_deg=angles.value, center=center.bin), Notes().with_findings(angles)


def _solid_geometry(views: int, bins: int, rows: int, options: ScanOptions) -> tuple["Geometry", "Geometry", Notes]:
    """As the sidecar states it, and as it is scanned: a helix and laminography are stated by their circle."""
    from ctrecon.formats.vector_lists import read_vectors
    from ctrecon.model.vector_beam import VectorBeam
    from ctrecon.reading.cone import cone_of
    from ctrecon.reading.orbit import with_orbit

    if options.vectors is not None:
        beam = VectorBeam(read_vectors(options.vectors), bins, rows, parallel=options.cone is False)
        return beam, beam, Notes()
    circle, notes = _geometry(views, bins, options)
    if options.cone is not False:
        circle = cone_of(circle, rows, options.center_row, None)
    if circle.rows > 1 and not (options.helix or options.laminography):
        return circle, circle, notes
    orbit = with_orbit(circle, rows, circle.bin_width, options.helix or 0.0, options.laminography or 0.0)
    return circle, orbit.value, notes.with_findings(orbit)


def _with_usual_distances(options: dict[str, Any], bins: int) -> dict[str, Any]:
    """A cone with a half angle of 14 degrees, and its detector moved to the axis, so that a voxel is a bin wide."""
    if options["source_distance"] is not None or options["detector_distance"] is not None:
        return options
    distance = 2 * bins * (options["bin_width"] or 1.0)
    return options | {"source_distance": distance, "detector_distance": distance}


@with_shared(
    *_ANGLES, "source_distance", "detector_distance", "bin_width", "center_row", "helix", "laminography", "vectors"
)
def command(
    source: Annotated[str, typer.Argument(metavar="[NAME|FILE|IMAGE]", help=f"{NAMES}, or any image.")] = "shepp-logan",
    output: Annotated[
        list[Path] | None,
        output_option("The file to write: .npy, .tif or .png; may be repeated. Default sinogram.npy."),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(
            metavar="PIXELS",
            help="The side of the image to reconstruct, in pixels. Default 256, or the image's own.",
            rich_help_panel=EVERYDAY,
        ),
    ] = None,
    views: Annotated[
        int, typer.Option(metavar="COUNT", help="The number of projections.", rich_help_panel=EVERYDAY)
    ] = 180,
    bins: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            help="The number of detector bins across the object's square. Default: --size.",
            rich_help_panel=EVERYDAY,
        ),
    ] = None,
    noise: Annotated[
        str,
        typer.Option(
            metavar="LEVEL",
            help="Add white noise, with this norm relative to the data's: 0.01 or 1%.",
            rich_help_panel=_NOISE,
        ),
    ] = "0",
    noise_kind: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="The distribution of that noise: gaussian, or uniform as in the paper.",
            rich_help_panel=_NOISE,
        ),
    ] = "gaussian",
    photons: Annotated[
        float | None,
        typer.Option(
            metavar="COUNT",
            help="Add Poisson noise, for this many photons in each unattenuated ray.",
            rich_help_panel=_NOISE,
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="NUMBER", help="The random seed of the noise.", rich_help_panel=_NOISE)
    ] = 0,
    consistent: Annotated[
        bool,
        typer.Option(
            "--consistent",
            help="Before adding noise, project onto the range of the system matrix, as the paper does.",
            rich_help_panel=_NOISE,
        ),
    ] = False,
    center: Annotated[
        float | None,
        typer.Option(
            metavar="BIN",
            help="The centre of rotation, as a zero-based detector bin. Default: the middle.",
            rich_help_panel=GEOMETRY,
        ),
    ] = None,
    cone: Annotated[
        bool | None,
        typer.Option(
            "--cone/--no-cone",
            help="Scan a 3-D phantom with a cone beam. It is the default on non-circular orbits.",
            rich_help_panel=GEOMETRY,
        ),
    ] = None,
    rows: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT", help="Cone beam: the number of detector rows. Default: --bins.", rich_help_panel=GEOMETRY
        ),
    ] = None,
    **options: Any,
) -> None:
    """Simulate a scan. A sidecar beside it records the geometry, the noise and the phantom."""
    from ctrecon.formats.sidecar import sidecar_path, sidecar_text
    from ctrecon.output.images import write_image
    from ctrecon.reading.sources import named_files
    from ctrecon.simulate.noise import Noise
    from ctrecon.simulate.phantoms import Phantom
    from ctrecon.simulate.scans import load_object, simulate, simulate_cone
    from ctrecon.simulate.solids import Solid, load_solid

    outputs = output or [Path("sinogram.npy")]
    inputs = named_files(Path(source) if Path(source).is_file() else None, options["angles"], options["vectors"])
    arrays = [path for path in outputs if suffix(path) != ".png"]
    check_outputs(outputs, IMAGE_SUFFIXES, inputs)
    check_outputs([sidecar_path(path) for path in arrays], (".json",), inputs)
    for path in arrays:
        require_own_json(sidecar_path(path))
    added = Noise(fraction_or_word("LEVEL", ()).check("--noise", noise), noise_kind, photons, seed)
    has_an_orbit = any(options[name] is not None for name in _ORBITS)
    is_solid = cone or has_an_orbit
    if is_solid and consistent:
        raise InputError(
            "--consistent needs the system matrix, which is not built for a cone beam; leave out one of the two"
        )
    if not is_solid and (rows is not None or options["center_row"] is not None):
        raise InputError("--rows and --center-row apply to a cone beam only; add --cone")
    subject = load_solid(source) if is_solid else load_object(source)
    if size is None:
        size = 256 if isinstance(subject, Phantom | Solid) else max(subject.shape)
    if bins is None:
        bins = size
    require_count("--size", size, at_least=4, at_most=MAX_SIZE)
    require_count("--views", views, at_least=2, at_most=MAX_VIEWS)
    require_count("--bins", bins, at_least=4, at_most=MAX_BINS)
    if is_solid and cone is not False and options["vectors"] is None:
        options = _with_usual_distances(options, bins)
    stated = ScanOptions(center=center, cone=cone, **options)
    if isinstance(subject, Solid):
        geometry, orbit, notes = _solid_geometry(views, bins, bins if rows is None else rows, stated)
        sinogram, simulation = simulate_cone(subject, orbit, size, added)
    else:
        geometry, notes = _geometry(views, bins, stated)
        sinogram, simulation = simulate(subject, geometry, size, added, consistent)
    if added.level == 1:
        notes += Notes(warnings=["--noise 1 means 100% of the data; for one percent give 0.01 or 1%"])
    origin = {"phantom": Path(source).name, "consistent": consistent} | asdict(added)
    for path in outputs:
        write_image(path, sinogram[0] if is_solid and path not in arrays else sinogram)
    for path in arrays:
        if not isinstance(subject, Phantom | Solid):
            simulation = replace(simulation, image=os.path.relpath(Path(source).resolve(), path.resolve().parent))
        write_text(
            sidecar_path(path), sidecar_text(sinogram, geometry, simulation, origin, stated.helix, stated.laminography)
        )
    detector = f"{sinogram.shape[1]} x {geometry.bins} pixels" if is_solid else f"{geometry.bins} bins"
    summary = f"Simulated {geometry.views} views of {detector}, with {simulation.noise:.2%} noise."
    present(
        {"outputs": [*outputs, *map(sidecar_path, arrays)], "assumed": notes.assumed, "warnings": notes.warnings},
        [summary],
        as_json=False,
    )
