"""Fit the crack model to measured sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dcrack.calibration.fit import MAX_EVALUATIONS, fit
from dcrack.calibration.journal import JOURNAL_NAME, Evaluator, Journal
from dcrack.calibration.optimizers import STORAGE_NAME, clear_storage
from dcrack.calibration.plan import POOL_NAME, Options, Plan
from dcrack.calibration.pool import PARTICLES_PER_EVALUATION, POOL_SIZE
from dcrack.calibration.problem import Problem
from dcrack.calibration.record import write_results
from dcrack.calibration.run import claim_folder, fill_pool, open_run, sections_reference
from dcrack.calibration.search import check_search
from dcrack.cluster.connect import Cluster, connect
from dcrack.cluster.monitor import Monitor
from dcrack.errors import warn
from dcrack.model.defects import Defect
from dcrack.model.grains import Grains
from dcrack.model.shape import Shape
from dcrack.store.files import Location
from dcrack.store.model import MODEL_NAME, defect_parameters
from dcrack.units import Length

FEWEST_SECTIONS_TO_SPLIT = 5


@dataclass(frozen=True)
class Calibration:
    """The main entries of model.json."""

    model: Path
    """The model.json itself."""
    parameters: dict[str, float]
    """Of a split calibration, those of the larger population."""
    populations: dict[str, dict[str, float]]
    """The parameters of 'all', or of 'short' and 'long'."""
    loss: float
    """On fresh random numbers."""
    evaluations: int
    uncertainty: dict[str, Any] | None
    """Intervals for `quantities` and `parameters`. A split calibration has none."""
    warnings: list[str]


def calibrate(
    sections: Location,
    *,
    out: Location,
    grain_size: Length = Grains.grain_size,
    grain_spread: float = Grains.grain_spread,
    roughness: float = Shape.roughness,
    surface: str = Shape.surface,
    sizes: Sequence[Length] | None = None,
    lognormal: tuple[Length, float] | None = None,
    reference_diameter: Length | None = None,
    core_preference: bool = False,
    defects: Sequence[Defect] = (),
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    split: bool | None = None,
    optimizer: str = "nelder-mead",
    max_evaluations: int = MAX_EVALUATIONS,
    pool_size: int = POOL_SIZE,
    particles: int = PARTICLES_PER_EVALUATION,
    seed: int = 0,
    method: str = "default",
    workers: int | None = None,
    cluster: Cluster = None,
) -> Calibration:
    """Fit the crack model to the sections that `prepare` stored, and write `out`/model.json.

    The same call resumes where an earlier one stopped.

    Args:
        sections: The store that `prepare` wrote.
        out: The folder for the run, which the workers must share.
        grain_size: The diameter of the ball of mean grain volume.
        grain_spread: The standard deviation of the log radius of the grains' seeds.
        roughness: The standard deviation of a particle's log radius.
        surface: "smooth", or "grains" for a union of whole grains.
        sizes: D10, D50 and D90 of the particles, by volume. By default they are estimated.
        lognormal: Or their median by number, and the standard deviation of the logarithm.
        reference_diameter: The particle size for the 3D quantities; by default D50.
        core_preference: Also fit whether cracks start at the core or near the surface.
        defects: Kinds of defect of your own, which are fitted beside the built-in ones.
        fix: Values at which to hold parameters, by name.
        bounds: The lowest and the highest value of parameters, by name.
        split: Fit short-cracked and long-cracked sections apart. By default as `method` says.
        optimizer: "nelder-mead", "cma-es" or "tpe".
        max_evaluations: The most evaluations for one fit, its refinement included.
        pool_size: The number of pristine particles to choose from.
        particles: The number of them that one evaluation cracks and cuts 27 times.
        seed: The seed of all random numbers.
        method: "default", or "paper" for the method as printed.
        workers: The number of workers; one for each core by default.
        cluster: A cluster file, a scheduler address or a Dask client; a local cluster by default.
    """
    options = Options.among(locals())
    check_search(optimizer, max_evaluations)
    plan = Plan.of(sections, options)
    populations = _populations(plan, plan.method.split if split is None else split)
    settings = {"method": method, "optimizer": optimizer, "max_evaluations": max_evaluations}
    recipe = {"command": "calibrate", **plan.recipe(), **settings, "split": len(populations) > 1}
    with claim_folder(out, recipe, (MODEL_NAME, JOURNAL_NAME, POOL_NAME, STORAGE_NAME)) as folder:
        if not (folder / MODEL_NAME).exists():
            journal = Journal(folder)
            clear_storage(folder)
            with connect(cluster, workers) as client:
                fill_pool(client, plan, folder)
                total, done = len(populations) * max_evaluations, len(journal.earlier)
                with Monitor(client, "Calibration", total, done=done, run=folder) as monitor:
                    evaluator = Evaluator(client, journal, monitor)
                    problems = {
                        name: Problem.of(plan, folder, name, evaluator) for name in populations
                    }
                    fits = {
                        name: fit(problem, optimizer, max_evaluations, folder)
                        for name, problem in problems.items()
                    }
                source = {
                    **sections_reference(sections, folder),
                    "count": len(plan.sections.diameters),
                    "fingerprint": plan.sections.fingerprint,
                }
                facts = {**settings, "evaluations": evaluator.count, "sections": source}
                write_results(client, plan, fits, folder, facts)
    return _result(folder)


def _populations(plan: Plan, split: bool) -> tuple[str, ...]:
    short, long = np.bincount(plan.sections.is_long, minlength=2)
    if split and min(short, long) < FEWEST_SECTIONS_TO_SPLIT:
        warn(f"{short} sections are short-cracked and {long} long-cracked: too few to fit apart.")
        return ("all",)
    return ("short", "long") if split else ("all",)


def _result(folder: Path) -> Calibration:
    run = open_run(folder)
    for text in run.record["warnings"]:
        warn(text)
    populations = run.model.populations
    return Calibration(
        model=folder / MODEL_NAME,
        parameters=defect_parameters(max(populations, key=lambda each: each.share).model),
        populations={each.name: defect_parameters(each.model) for each in populations},
        loss=run.record["loss"],
        evaluations=run.record["evaluations"],
        uncertainty=run.record["uncertainty"],
        warnings=run.record["warnings"],
    )
