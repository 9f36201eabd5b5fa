"""`dcrack calibrate`."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rich.table import Table
from typer import Argument, Option

from dcrack.cli import options
from dcrack.cli.output import show, table
from dcrack.errors import DcrackError
from dcrack.units import format_length, parse_length

if TYPE_CHECKING:
    from dcrack.steps.calibrate import Calibration


def _particles(text: str, metavar: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Pristine particles")


def _fit(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Fit")


Sections = Annotated[str, Argument(help="The store that `dcrack prepare` wrote.")]
GrainSize = Annotated[str, _particles("Diameter of the ball of mean grain volume.", "LENGTH")]
GrainSpread = Annotated[float, _particles("Spread of the grain sizes, from 0 to 0.6.")]
Roughness = Annotated[float, _particles("Relative variation of a particle's radius, to 0.3.")]
Surface = Annotated[str, _particles("'smooth', or 'grains' for a union of whole grains.")]
Sizes = Annotated[
    str | None,
    _particles("Particle diameters by volume. Estimated if not given.", "D10,D50,D90"),
]
Lognormal = Annotated[
    str | None, _particles("Or: their median by number, and log spread.", "MEDIAN,SIGMA")
]
ReferenceDiameter = Annotated[
    str | None, _fit("Particle size for the 3D quantities; D50 by default.", metavar="LENGTH")
]
CorePreference = Annotated[
    bool, _fit("Also fit whether cracks start at the core or the surface.", "--core-preference")
]
Fix = Annotated[list[str] | None, _fit("Hold a parameter. Repeatable.", metavar="NAME=VALUE")]
Bound = Annotated[list[str] | None, _fit("Bound a parameter. Repeatable.", metavar="NAME=LOW:HIGH")]
Split = Annotated[bool | None, _fit("Fit short-cracked and long-cracked sections apart.")]
Optimizer = Annotated[str, _fit("'nelder-mead', 'cma-es' or 'tpe'.")]
MaxEvaluations = Annotated[int, _fit("The most evaluations for one fit.")]
PoolSize = Annotated[int, _fit("Pristine particles to choose from.")]
Particles = Annotated[int, _fit("Particles in one evaluation, each cut 27 times.")]


def command(
    sections: Sections,
    out: Annotated[Path, Option(help="The folder for the run. Repeat the command to resume.")],
    grain_size: GrainSize = "0.7um",
    grain_spread: GrainSpread = 0.25,
    roughness: Roughness = 0.06,
    surface: Surface = "smooth",
    sizes: Sizes = None,
    lognormal: Lognormal = None,
    reference_diameter: ReferenceDiameter = None,
    core_preference: CorePreference = False,
    fix: Fix = None,
    bound: Bound = None,
    split: Split = None,
    optimizer: Optimizer = "nelder-mead",
    max_evaluations: MaxEvaluations = 560,
    pool_size: PoolSize = 100,
    particles: Particles = 32,
    seed: options.Seed = 0,
    method: options.Method = "default",
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Fit the 3D crack model to prepared sections."""
    given = dict(locals())
    from dcrack.steps.calibrate import calibrate

    del given["settings"], given["as_json"]
    result = calibrate(**step_arguments(given))
    show({**asdict(result), "model": str(result.model)}, as_json, *describe(result))


def step_arguments(given: dict[str, Any]) -> dict[str, Any]:
    """The options as the step takes them. Some hold several values in one text."""
    others = dict(given)
    sizes, lognormal, fix, bound = map(others.pop, ("sizes", "lognormal", "fix", "bound"))
    median = None
    if lognormal:
        length, *rest = _items(lognormal)
        median = length, _number("", ",".join(rest), f"--lognormal {lognormal}", "6.5um,0.3")
    fixed, bounds = {}, {}
    for text in fix or ():
        name, _, value = map(str.strip, text.partition("="))
        fixed[name] = _number(name, value, f"--fix {text}", "c_dim=0.5")
    for text in bound or ():
        name, _, ends = map(str.strip, text.partition("="))
        low, _, high = ends.partition(":")
        bounds[name] = tuple(
            _number(name, e, f"--bound {text}", "k_Gamma=2:10") for e in (low, high)
        )
    return others | {
        "sizes": sizes and _items(sizes),
        "lognormal": median,
        "fix": fixed,
        "bounds": bounds,
    }


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _number(name: str, text: str, given: str, example: str) -> float:
    if name == "theta_Gamma" and re.search(r"m\s*$", text):
        return parse_length(text, name)
    try:
        return float(text)
    except ValueError:
        raise DcrackError(f"Cannot read {given}. Write it like {example}.") from None


def describe(result: "Calibration") -> list[str | Table]:
    """The result, for people."""
    parts: list[str | Table] = []
    if uncertainty := result.uncertainty:
        interval = f"{uncertainty['level']:.0%} interval"
        units = {"crack_area_per_volume": " (1/µm)", "crack_width": " (µm)"}
        quantities = [
            (name + units.get(name, ""), each["value"], f"{each['low']:.3g} to {each['high']:.3g}")
            for name, each in uncertainty["quantities"].items()
        ]
        parameters = [
            (name, each["value"], *_range_and_remark(each))
            for name, each in uncertainty["parameters"].items()
        ]
        diameter = format_length(uncertainty["reference_diameter"])
        parts += [table([f"Particles of {diameter}", "mean", interval], quantities), ""]
        parts.append(table(["Parameter", "value", interval, ""], parameters))
    else:
        columns = result.populations
        rows = [(name, *(each[name] for each in columns.values())) for name in result.parameters]
        parts.append(table(["Parameter", *columns], rows))
    summary = f"Loss {result.loss:.3g} after {result.evaluations} evaluations."
    return [*parts, "", f"{summary} Wrote {result.model}"]


def _range_and_remark(interval: dict[str, Any]) -> tuple[str, str]:
    if interval["fixed"]:
        return "", "fixed"
    remark = "" if interval["determined"] else "not determined by the data"
    return f"{interval['low']:.3g} to {interval['high']:.3g}", remark
