"""Options from a TOML file."""

from pathlib import Path

import typer


def load_settings(context: typer.Context, path: Path | None) -> Path | None:
    return path
