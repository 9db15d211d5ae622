"""``ctrecon phantom``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ctrecon.cli.console import present
from ctrecon.model.errors import require_count
from ctrecon.model.limits import MAX_SIZE
from ctrecon.output.files import IMAGE_SUFFIXES, check_outputs
from ctrecon.runtime.files import suffix

EXAMPLES = ("ctrecon phantom shepp-logan --size 256 -o phantom.png",)
NAMES = "shepp-logan, shepp-logan-original, sparse, low-contrast, fine-detail, shepp-logan-3d, or a file of shapes"


def command(
    source: Annotated[str, typer.Argument(metavar="[NAME|FILE]", help=f"{NAMES}.")] = "shepp-logan",
    size: Annotated[int, typer.Option(metavar="PIXELS", help="The side of the image in pixels.")] = 256,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write: .png, .tif or .npy; may be repeated. Default phantom.png, or .tif for a volume.",
        ),
    ] = None,
    cone: Annotated[bool, typer.Option("--cone", help="Write the 3-D phantom that sinogram --cone scans.")] = False,
) -> None:
    """Draw a test object."""
    from ctrecon.model.grid import Grid
    from ctrecon.output.images import write_image, write_stack
    from ctrecon.output.volume import Volume
    from ctrecon.simulate.phantoms import load_phantom
    from ctrecon.simulate.solids import is_solid, load_solid

    require_count("--size", size, at_least=2, at_most=MAX_SIZE)
    solid = load_solid(source) if cone or is_solid(source) else None
    outputs = output or [Path("phantom.png"), *([Path("phantom.tif")] if solid else [])]
    check_outputs(outputs, IMAGE_SUFFIXES, [Path(source)] if Path(source).is_file() else [])
    image = solid.slice(Grid(size, 1.0), size / 2, 0.0, 1.0) if solid else load_phantom(source).image(size)
    for path in outputs:
        if solid and suffix(path) != ".png":
            write_stack(path, Volume((size, size, size), partial(solid.slice_of_the_cube, size)))
        else:
            write_image(path, image, clipped=0.0)
    present({"outputs": outputs}, [], as_json=False)
