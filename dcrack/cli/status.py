"""`dcrack status`."""

import sys
import time
from collections.abc import Sequence
from dataclasses import asdict
from statistics import median
from typing import TYPE_CHECKING, Annotated

from rich.console import Console, Group
from rich.table import Table
from rich.text import Text
from typer import Argument, Option

from dcrack.cli import options
from dcrack.cli.output import show, table
from dcrack.cluster.pace import duration, pace

if TYPE_CHECKING:
    from dcrack.steps.status import Status

_WIDTH = 32


def command(
    run: Annotated[str, Argument(help="The --out of `dcrack calibrate` or `dcrack run`.")],
    watch: Annotated[bool, Option("--watch", help="Keep updating until the run ends.")] = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Show how far a calibration has come."""
    from dcrack.steps.status import status

    result = _watch(run) if watch else status(run)
    show(asdict(result), as_json, *describe(result))


def _watch(run: str) -> "Status":
    from rich.live import Live

    from dcrack.steps.status import status

    console = Console(stderr=True)
    result, printed = status(run), ""
    with Live(console=console, auto_refresh=False, transient=True) as screen:
        while result.state == "running":
            if console.is_interactive:
                parts = (Text(p) if isinstance(p, str) else p for p in describe(result))
                screen.update(Group(*parts), refresh=True)
            elif printed != _headline(result):
                print(printed := _headline(result), file=sys.stderr)
            time.sleep(1)
            result = status(run)
    return result


def describe(result: "Status") -> list[str | Table]:
    """The status, for people."""
    parts: list[str | Table] = [_headline(result)]
    if not result.evaluations:
        return parts
    best = {"loss": result.best_loss, **result.parameters}
    rows = [
        (name, best[name], values[-1], sparkline(values, min(values), max(values)))
        for name, values in result.traces.items()
    ]
    heading = "fitted" if result.state == "finished" else "best of stage"
    parts += ["", table(["", heading, "latest", "over all evaluations"], rows)]
    if result.snapshot:
        curves = []
        for name, curve in result.snapshot["curves"].items():
            top = max(*curve["measured"], *curve["simulated"])
            curves += [
                (name, "measured", sparkline(curve["measured"], 0, top)),
                ("", "simulated", sparkline(curve["simulated"], 0, top)),
            ]
        parts += ["", table([f"At evaluation {result.snapshot['evaluation']}", "", ""], curves)]
    return parts


def _headline(result: "Status") -> str:
    count = f"{result.evaluations} evaluations"
    which = "" if result.population in ("all", None) else f" ({result.population}-cracked sections)"
    if result.state == "finished":
        return f"Finished: {count} in {duration(result.seconds)}{which}."
    if result.state == "stopped":
        return f"Stopped after {count}{which}. Repeat its command to resume."
    if not (result.evaluations_per_second and result.planned):
        return "Running: no evaluation yet."
    speed = pace(result.evaluations_per_second, result.planned - result.evaluations)
    return f"Running {result.stage}{which}: {count} of {result.planned}, {speed}."


def sparkline(values: Sequence[float], low: float, high: float) -> str:
    """
    >>> sparkline([0, 1, 2, 7], 0, 7)
    '▁▂▃█'
    """
    levels = "▁▂▃▄▅▆▇█" if "utf" in (sys.stdout.encoding or "utf").lower() else "_.,-~=*#"
    count, width = len(values), min(len(values), _WIDTH)
    bins = (values[i * count // width : (i + 1) * count // width] for i in range(width))
    shares = ((median(part) - low) / ((high - low) or 1) for part in bins)
    return "".join(levels[max(0, round(share * (len(levels) - 1)))] for share in shares)
