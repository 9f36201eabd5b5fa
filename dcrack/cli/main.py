"""The `dcrack` command. Each subcommand is the function `command` of the module of its name."""

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from dcrack._version import __version__
from dcrack.errors import DcrackError, DcrackWarning

COMMANDS = (
    "run",
    "demo",
    "prepare",
    "calibrate",
    "validate",
    "generate",
    "analyze",
    "export",
    "report",
    "status",
    "contrast",
    "compare",
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name in COMMANDS:
    if find_spec(f"dcrack.cli.{name}"):
        app.command(name)(import_module(f"dcrack.cli.{name}").command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dcrack {__version__}")
        raise typer.Exit


@app.callback()
def _dcrack(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """From 2D sections of cracked cathode particles to their 3D crack networks."""


def _print_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "Warning" if issubclass(category, DcrackWarning) else category.__name__
    print(f"{kind}: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _print_warning
    try:
        app()
    except DcrackError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
