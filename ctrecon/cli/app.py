"""The commands joined into one program, and the one place where errors become exit statuses."""

import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from ctrecon import __version__
from ctrecon.cli import batch, compare, demo, info, phantom, preprocess, reconstruct, sinogram, view
from ctrecon.cli.console import NoticeHandler, tell
from ctrecon.cli.help import PlainHelp, PlainOverview
from ctrecon.cli.interrupts import quiet_interrupts
from ctrecon.model.errors import InputError, cause_of
from ctrecon.model.messages import as_flags
from ctrecon.model.other_names import option_hint
from ctrecon.runtime.files import is_disk_full, os_cause

app = typer.Typer(
    cls=PlainOverview,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for _module in reconstruct, batch, view, compare, info, preprocess, sinogram, phantom, demo:
    _name = _module.__name__.rpartition(".")[2]
    app.command(_name, cls=PlainHelp, epilog="\n".join(_module.EXAMPLES))(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ctrecon {__version__}")
        raise typer.Exit


@app.callback(epilog="ctrecon reconstruct --p 1.2 sinogram.npy\nctrecon view sinogram.npy")
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Iterative CT reconstruction on an ordinary CPU, with nothing to tune."""


def _usage_error(error: Any) -> str:
    """The parser's own guesses go by spelling alone, and would lead from --cor to --cone."""
    if type(error).__name__ != "NoSuchOption" or error.ctx is None:
        cause = " ".join(error.format_message().split()).rstrip(".")
        return f"{cause} See --help" if cause.endswith("?") else f"{cause}; see --help"
    flags = [flag for each in error.ctx.command.params for flag in (*each.opts, *each.secondary_opts)]
    names = [flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")]
    hint = option_hint(error.option_name.lstrip("-"), names)
    listing = "--help-all" if error.ctx.parent else "--help"
    return f"No such option: {error.option_name}; " + (
        f"{as_flags(hint)}, or see {listing}" if hint else f"see {listing}"
    )


def _explain(error: Exception) -> tuple[str, int] | None:
    """One line and an exit status for every error that is not a fault in ctrecon itself."""
    if isinstance(error, InputError):
        return as_flags(cause_of(error)), 2
    if hasattr(error, "format_message"):  # the parser's errors, whose classes move between typer's releases
        return _usage_error(error), 2
    if isinstance(error, MemoryError):
        return "the memory ran out; choose a smaller --size, or fewer --views", 1
    if isinstance(error, OSError):
        remedy = "make room" if is_disk_full(error) else "correct that"
        return f"{os_cause(error)}; {remedy} and run again (for a volume, with --resume)", 1
    return None


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    logger = logging.getLogger("ctrecon")
    notices = NoticeHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(notices)
    try:
        arguments = reconstruct.complete_history_flag(list(arguments)) or ["--help"]
        return int(app(arguments, prog_name="ctrecon", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if (explained := _explain(error)) is None:
            raise
        tell(f"error: {explained[0]}")
        return explained[1]
    finally:
        logger.removeHandler(notices)


def main() -> NoReturn:
    # BLAS is kept to one thread anyway, and starting its pool takes time from every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("tifffile").disabled = True  # damage is reported as one line
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with quiet_interrupts():
        status = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter its last search for garbage among the imported modules
    sys.exit(status)
