"""`dcrack contrast`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.table import Table
from typer import Argument, Option

from dcrack.cli import options
from dcrack.cli.output import show, table
from dcrack.units import format_length

if TYPE_CHECKING:
    from dcrack.steps.contrast import Contrast


def command(
    runs: Annotated[
        list[Path],
        Argument(metavar="RUN RUN...", help="Calibrations, each of its own sample."),
    ],
    out: Annotated[
        str | None, Option(help="A folder for the figure and for the table as JSON.")
    ] = None,
    reference_diameter: Annotated[
        str | None,
        Option(metavar="LENGTH", help="The common particle size; the first run's by default."),
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    settings: options.Settings = None,
) -> None:
    """Set samples side by side: how far their 3D quantities differ from the first one's."""
    from dcrack.steps.contrast import contrast

    result = contrast(
        runs,
        out=out,
        reference_diameter=reference_diameter,
        seed=seed,
        workers=workers,
        cluster=cluster,
    )
    last = f"Wrote contrast.pdf, .png and .json to {out}." if out else "Give --out for a figure."
    show(asdict(result), as_json, *describe(result), last)


def describe(result: "Contrast") -> list[str | Table]:
    from dcrack.reporting.quantities import QUANTITIES

    first = next(iter(result.samples))
    parts: list[str | Table] = []
    for other, differences in result.differences.items():
        rows = []
        for name, each in differences.items():
            quantity, change = QUANTITIES[name], each.difference
            values = (quantity.number(result.samples[run][name].value) for run in (first, other))
            value, low, high = (f"{end * quantity.factor:+.3g}" for end in vars(change).values())
            mark = " *" if each.distinct else ""
            rows.append((quantity.label, *values, value, f"{low} to {high}{mark}"))
        title = f"Particles of {format_length(result.reference_diameter)}"
        header = [title, first, other, "difference", f"{result.level:.0%} interval"]
        parts += [table(header, rows), ""]
    return [*parts, "* The interval leaves out zero."]
