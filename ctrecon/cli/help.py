"""A command's help: the everyday options on one screen, and all of them with ``--help-all``."""

import shutil
import textwrap
from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from ctrecon.cli.options import EVERYDAY

_ALL = "--help-all"
_MOST_ON_A_SCREEN = 24  # options
_INDENT = 26
_WIDEST = 100


def _names(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar}"


def _explanation(parameter: Any) -> str:
    is_shown = parameter.default not in (None, False) and not parameter.required and "Default" not in parameter.help
    return f"{parameter.help} Default {parameter.default}." if is_shown else parameter.help


def _entry(names: str, explanation: str, width: int) -> list[str]:
    margin = " " * _INDENT
    lines = textwrap.wrap(explanation, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)
    head = f"  {names}  "
    if len(head) > _INDENT:
        return [head.rstrip(), *lines]
    return [head + lines[0][len(head) :], *lines[1:]]


def _width() -> int:
    return max(60, min(shutil.get_terminal_size().columns, _WIDEST))


def _page(usage: str, command: Any, sections: dict[str, list[tuple[str, str]]]) -> str:
    width = _width()
    lines = [f"Usage: {usage}", "", *textwrap.wrap(command.help, width)]
    for heading, entries in sections.items():
        lines += ["", f"{heading}:"]
        for names, explanation in entries:
            lines += _entry(names, explanation, width)
    examples = [f"Example: {example}" for example in command.epilog.splitlines()]
    return "\n".join([*lines, "", *examples])


class PlainOverview(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        commands = [(name, command.help or "") for name, command in self.commands.items()]
        options = [(_names(parameter), _explanation(parameter)) for parameter in self.params]
        options.append(("-h, --help", "Show this help, or after a command its options."))
        return _page(f"{ctx.command_path} COMMAND [OPTIONS]", self, {"Commands": commands, "Options": options})


class PlainHelp(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = args[: args.index("--")] if "--" in args else args
        if _ALL in options:
            print(self._text(ctx, everything=True))
            raise typer.Exit
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        return self._text(ctx, everything=len(self.params) <= _MOST_ON_A_SCREEN)

    def _text(self, ctx: Any, everything: bool) -> str:
        arguments = [_names(parameter) for parameter in self.params if parameter.param_type_name == "argument"]
        panels = defaultdict(list)
        for parameter in self.params:
            heading = getattr(parameter, "rich_help_panel", None) or EVERYDAY
            panels[heading].append((_names(parameter), _explanation(parameter)))
        everyday = panels.pop(EVERYDAY)
        if not everything:
            everyday.append((_ALL, f"The other options: {', '.join(panels).lower()}."))
            panels.clear()
        return _page(" ".join([ctx.command_path, *arguments, "[OPTIONS]"]), self, {EVERYDAY: everyday, **panels})
