"""Printing a result, for people or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text


def show(summary: Mapping[str, Any], as_json: bool, *for_people: str | Table) -> None:
    """Print `summary` as one JSON object, or else the lines and tables meant for people."""
    if as_json:
        print(json.dumps(_plain(summary), indent=2, allow_nan=False))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    for part in for_people:
        console.print(part, soft_wrap=isinstance(part, str))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    result = Table(*(Column(Text(name)) for name in header), box=None, pad_edge=False)
    for row in rows:
        result.add_row(*(Text(f"{c:.4g}" if isinstance(c, float) else str(c)) for c in row))
    return result


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
