"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from dcrack.cli.settings import load_settings

_COMPUTING = "Computing"

Seed = Annotated[int, Option(help="Seed of all random numbers.", rich_help_panel=_COMPUTING)]
Method = Annotated[
    str,
    Option(help="'default', or 'paper' for the method as printed.", rich_help_panel=_COMPUTING),
]
Workers = Annotated[
    int | None,
    Option(help="Number of workers; one for each core by default.", rich_help_panel=_COMPUTING),
]
Cluster = Annotated[
    str | None,
    Option(
        help="'local' (the default), a cluster file, or a scheduler address.",
        rich_help_panel=_COMPUTING,
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Settings = Annotated[
    Path | None,
    Option(
        help="A TOML file of options. The command line overrides it.",
        is_eager=True,
        callback=load_settings,
    ),
]
