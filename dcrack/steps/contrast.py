"""The step `contrast`: calibrated samples side by side."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from pathlib import Path

from dcrack.calibration.plan import check_reference
from dcrack.calibration.quantities import mean_quantities
from dcrack.calibration.run import Run, open_run
from dcrack.cluster.connect import Cluster, connect
from dcrack.errors import DcrackError, check_at_least, warn
from dcrack.images.rims import NO_RIM_REMOVAL
from dcrack.intervals import LEVEL, Interval
from dcrack.limits import DIAMETERS, parse_size
from dcrack.reporting.differences import Difference, contrast_figure
from dcrack.reporting.style import save
from dcrack.store.files import Location, exists, join, read_json, write_json
from dcrack.store.recipe import check_same_recipe
from dcrack.units import Length, format_length
from dcrack.validation.result import read_validation

NAME, VERSION = "contrast", 1


@dataclass(frozen=True)
class Contrast:
    reference_diameter: float
    """In µm: the size of the particles that all quantities are for."""
    level: float
    """Of every interval."""
    samples: dict[str, dict[str, Interval]]
    """The 3D quantities, by the name of the run."""
    differences: dict[str, dict[str, Difference]]
    """From the first run to each other one."""
    warnings: list[str]


def contrast(
    runs: Sequence[Location],
    *,
    out: Location | None = None,
    reference_diameter: Length | None = None,
    seed: int = 0,
    workers: int | None = None,
    cluster: Cluster = None,
) -> Contrast:
    """Set the 3D quantities of several samples against those of the first.

    The quantities depend on particle size. A run that was calibrated for another diameter is
    therefore simulated at the common one, and keeps the relative width of its intervals.

    Args:
        runs: The folders of two or more calibrations, each of its own sample.
        out: A folder for contrast.json and the figure, contrast.pdf and contrast.png.
        reference_diameter: The common particle size; by default that of the first run.
        seed: The seed for runs that have to be simulated at another diameter.
        workers: The number of workers for that; one for each core by default.
        cluster: A cluster file, a scheduler address or a Dask client; a local cluster by default.
    """
    check_at_least("--seed", seed, 0)
    opened = _open_runs(runs)
    if reference_diameter is None:
        reference_diameter = next(iter(opened.values())).record["reference_diameter"]
    diameter = parse_size(reference_diameter, "--reference-diameter", DIAMETERS)
    if out is not None and exists(stored := join(out, f"{NAME}.json")):
        earlier = read_json(stored, NAME, VERSION)
        check_same_recipe(
            {"runs": list(earlier["samples"]), "diameter": earlier["reference_diameter"]},
            {"runs": list(opened), "diameter": diameter},
            out,
        )
    samples = _at_diameter(opened, diameter, seed, cluster, workers)
    first, *others = samples
    differences = {
        other: {
            name: Difference.between(samples[first][name], each)
            for name, each in samples[other].items()
        }
        for other in others
    }
    result = Contrast(diameter, LEVEL, samples, differences, list(_cautions(opened, diameter)))
    if out is not None:
        write_json(join(out, f"{NAME}.json"), NAME, VERSION, asdict(result))
        save(contrast_figure(samples, diameter, LEVEL), out, NAME)
    for text in result.warnings:
        warn(text)
    return result


def _open_runs(locations: Sequence[Location]) -> dict[str, Run]:
    """By the shortest names that tell them apart."""
    if isinstance(locations, str | os.PathLike) or len(locations) < 2:
        raise DcrackError("A contrast needs two runs or more. Give the --out of each calibration.")
    runs = [open_run(location) for location in locations]
    for run in runs:
        if run.record["uncertainty"] is None:
            raise DcrackError(
                f"{run.folder} has no intervals to compare. Calibrate it anew without --split, "
                "--method paper and a low --max-evaluations."
            )
    folders = [run.folder for run in runs]
    if len(set(folders)) < len(folders):
        raise DcrackError("A run is given twice. Give each one once.")
    depth = 1
    while len({folder.parts[-depth:] for folder in folders}) < len(folders):
        depth += 1
    return {Path(*run.folder.parts[-depth:]).as_posix(): run for run in runs}


def _at_diameter(
    runs: dict[str, Run], diameter: float, seed: int, cluster: Cluster, workers: int | None
) -> dict[str, dict[str, Interval]]:
    samples = {
        name: {
            key: Interval(**each) for key, each in run.record["uncertainty"]["quantities"].items()
        }
        for name, run in runs.items()
    }
    if moved := [name for name in runs if runs[name].record["reference_diameter"] != diameter]:
        for name in moved:
            check_reference(runs[name].model.grains, diameter)
        with connect(cluster, workers) as client:
            for name in moved:
                means = mean_quantities(client, runs[name].model, diameter, seed)
                for key, (value, noise) in means.items():
                    error = math.hypot(samples[name][key].log_error(), noise)
                    samples[name][key] = Interval.around(value, error)
    return samples


def _cautions(runs: dict[str, Run], diameter: float) -> Iterator[str]:
    for name, run in runs.items():
        own = run.record["reference_diameter"]
        if not 2 / 3 <= diameter / own <= 3 / 2:
            yield (
                f"{name} was calibrated for particles of {format_length(own)}, so its intervals at "
                f"{format_length(diameter)} are likely too narrow. Calibrate it with "
                f"--reference-diameter {diameter:g}um."
            )
        if (validation := read_validation(run)) and validation.verdict == "fail":
            yield f"{name}: {validation.sentence()} Its intervals do not cover that misfit."
        yield from (f"{name}: {text}" for text in run.record["warnings"])
    for (one, first), (other, second) in combinations(runs.items(), 2):
        if first.record["sections"]["fingerprint"] == second.record["sections"]["fingerprint"]:
            yield (
                f"{one} and {other} were fitted to the same sections. The intervals of their "
                "differences assume separate samples, and are too wide."
            )
    untrimmed = {"rim_removal": asdict(NO_RIM_REMOVAL)}
    observations = [untrimmed | run.record["observation"] for run in runs.values()]
    if any(observation != observations[0] for observation in observations):
        yield (
            "The runs differ in pixel size or denoising, or in whether rims were removed, which "
            "can itself make a difference."
        )
    if len({run.model.grains.grain_size for run in runs.values()}) > 1:
        yield "The runs assume different grain sizes, which can itself make a difference."
