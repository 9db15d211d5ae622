"""``ctrecon demo``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ctrecon.cli.console import say
from ctrecon.model.errors import InputError

EXAMPLES = ("ctrecon demo",)


def command(
    context: typer.Context,
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder to write the files to.")
    ] = Path("ctrecon-demo"),
) -> None:
    """Simulate a scan with few views, reconstruct it and compare the methods. Needs no input."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be made: {error.strerror}; change -o") from error
    sinogram = str(folder / "sinogram.npy")
    image = str(folder / "image.png")
    values = str(folder / "image.tif")
    figure = str(folder / "compare.png")
    for arguments in (
        ["sinogram", "--size", "256", "--views", "40", "--noise", "0.01", "-o", sinogram],
        ["reconstruct", "--p", "1.2", sinogram, "-o", image, "-o", values],
        ["compare", sinogram, "--p", "1.2,2", "-o", figure],
    ):
        say(f"$ ctrecon {shlex.join(arguments)}")
        context.find_root().command.main(arguments, "ctrecon", standalone_mode=False)
        say()
    say(f"Open {figure} to see the methods side by side.")
