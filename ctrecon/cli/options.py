"""The options that several commands share, built from their declarations. Each is None unless it is given."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ctrecon.model.messages import flag
from ctrecon.model.options import Option, Panel
from ctrecon.model.settings import OPTIONS

EVERYDAY = Panel.EVERYDAY.value
GEOMETRY = Panel.GEOMETRY.value
VOLUMES = "Volumes"

ScanPath = Annotated[Path, typer.Argument(metavar="SCAN", help="A sinogram, a stack, or a folder of projections.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as one JSON object.", rich_help_panel=EVERYDAY)]
Truth = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|NAME",
        help="The ground truth: an image or a phantom.",
        rich_help_panel=EVERYDAY,
    ),
]
DryRun = Annotated[
    bool,
    typer.Option("--dry-run", help="Only estimate the time, memory and disk space.", rich_help_panel=EVERYDAY),
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue an interrupted run.", rich_help_panel=VOLUMES)]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="The address of a Dask scheduler, as tcp://host:port.", rich_help_panel=VOLUMES
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="COUNT",
        help="How many slices to solve at once on this machine. Default: one for each core.",
        rich_help_panel=VOLUMES,
    ),
]


def output_option(text: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=text, rich_help_panel=EVERYDAY)


Command = Callable[..., Any]


def _parameter(name: str, declared: Option) -> inspect.Parameter:
    kind = declared.kind
    flags = f"{flag(name)}/{flag(f'no_{name}')}" if kind.negatable else flag(name)
    option = typer.Option(
        None, flags, metavar=kind.metavar, help=declared.help, rich_help_panel=declared.panel.value, show_default=False
    )
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind.typed_as | None)


def _concerns_volumes(parameter: inspect.Parameter) -> bool:
    return any(getattr(entry, "rich_help_panel", None) == VOLUMES for entry in parameter.annotation.__metadata__)


def with_shared(*names: str, among: Mapping[str, Option] = OPTIONS) -> Callable[[Command], Command]:
    """Show a command's ``**options`` to typer as these shared options; by default all that it does not declare."""
    in_order = names or [name for panel in Panel for name, declared in among.items() if declared.panel is panel]

    def extend(command: Command) -> Command:
        declared = inspect.signature(command).parameters
        own = [entry.replace(kind=entry.KEYWORD_ONLY) for entry in declared.values() if entry.kind != entry.VAR_KEYWORD]
        first = [entry for entry in own if not _concerns_volumes(entry)]
        shared = [_parameter(name, OPTIONS[name]) for name in in_order if name not in declared]
        last = [entry for entry in own if _concerns_volumes(entry)]
        parameters = first + shared + last
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {entry.name: entry.annotation for entry in parameters}
        return command

    return extend
