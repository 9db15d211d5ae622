"""``ctrecon phantom``."""

from pathlib import Path
from typing import Annotated

import typer

from ctrecon.cli.console import present
from ctrecon.model.errors import require_count
from ctrecon.model.limits import MAX_SIZE
from ctrecon.output.files import IMAGE_SUFFIXES, check_outputs

EXAMPLE = "ctrecon phantom shepp-logan --size 256 -o phantom.png"
NAMES = "shepp-logan, shepp-logan-original, sparse, low-contrast, fine-detail, or a file of ellipses"


def command(
    source: Annotated[str, typer.Argument(metavar="[NAME|FILE]", help=f"{NAMES}.")] = "shepp-logan",
    size: Annotated[int, typer.Option(metavar="PIXELS", help="Side of the image.")] = 256,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help=".png, .tif or .npy; may repeat. Default phantom.png."),
    ] = None,
) -> None:
    """Draw a test object."""
    from ctrecon.output.images import write_image
    from ctrecon.simulate.phantoms import load_phantom

    outputs = output or [Path("phantom.png")]
    require_count("--size", size, at_least=2, at_most=MAX_SIZE)
    check_outputs(outputs, IMAGE_SUFFIXES, [Path(source)] if Path(source).is_file() else [])
    image = load_phantom(source).image(size)
    for path in outputs:
        write_image(path, image, clipped=0.0)
    present({"outputs": outputs}, [], as_json=False)
