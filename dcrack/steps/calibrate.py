"""Fit the crack model to measured sections."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dcrack.calibration.answers import parse_width
from dcrack.calibration.fit import MAX_EVALUATIONS, fit
from dcrack.calibration.journal import JOURNAL_NAME, Evaluator, Journal
from dcrack.calibration.optimizers import STORAGE_NAME, clear_storage
from dcrack.calibration.options import Options
from dcrack.calibration.plan import POOL_NAME, Plan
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
from dcrack.store.model import MODEL_NAME, defect_parameters, model_to_dict
from dcrack.units import Length
from dcrack.validation.result import read_validation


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
    """Intervals for `quantities` and `parameters`, and the `errors` that they consist of."""
    warnings: list[str]
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each optional part, whether it is `on`, and the `reason`."""
    pristine: dict[str, Any] = field(default_factory=dict)
    """The parameters of the shape and the grains, and the sizes."""
    answers: dict[str, Any] = field(default_factory=dict)
    """The `measured` and the `fitted` quantities, each with its interval and its standing."""
    sensitivity: dict[str, Any] = field(default_factory=dict)
    """The share by which each of them changes with another segmentation."""


def calibrate(
    sections: Location,
    *,
    out: Location,
    grain_size: Length | None = None,
    grain_spread: float | None = None,
    grain_elongation: float | None = None,
    grain_map: Location | None = None,
    grain_map_pixel_size: Length | None = None,
    c_axes: str = Grains.c_axes,
    roughness: float | None = None,
    surface: str = Shape.surface,
    sizes: Sequence[Length] | None = None,
    lognormal: tuple[Length, float] | None = None,
    reference_diameter: Length | None = None,
    with_parts: Sequence[str] | None = None,
    without_parts: Sequence[str] | None = None,
    core_preference: bool = False,
    calendering: str = "vertical",
    defects: Sequence[Defect] = (),
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    split: bool | None = None,
    optimizer: str = "nelder-mead",
    max_evaluations: int = MAX_EVALUATIONS,
    pool_size: int = POOL_SIZE,
    particles: int = PARTICLES_PER_EVALUATION,
    wanted_width: float | str = "5%",
    seed: int = 0,
    method: str = "default",
    workers: int | None = None,
    cluster: Cluster = None,
) -> Calibration:
    """Fit the particle model to the sections that `prepare` stored, and write `out`/model.json.

    The same call resumes where an earlier one stopped.

    Args:
        sections: The store that `prepare` wrote.
        out: The folder for the run, which the workers must share.
        grain_size: The diameter of the ball of mean grain volume. By default it is estimated
            where the crack paths determine it, and is 0.7 µm elsewhere.
        grain_spread: The spread of the log radius of the grains' seeds; 0.25 by default.
        grain_elongation: Above 1 for radial grains: their spacing along the radius over across it.
        grain_map: An image of the grains in central sections of particles, as from EBSD. It gives
            those of the three values above that you do not give.
        grain_map_pixel_size: Its pixel size, unless the file states it.
        c_axes: Of the grains: "random", or "tangential" for across the radius.
        roughness: The standard deviation of a particle's log radius. By default it is estimated.
        surface: "smooth", or "grains" for a union of whole grains.
        sizes: D10, D50 and D90 of the particles, by volume. By default they are estimated.
        lognormal: Or their median by number, and the standard deviation of the logarithm.
        reference_diameter: The particle size for the 3D quantities; by default D50.
        with_parts: Optional parts to fit in any case, such as ["pores", "direction"].
        without_parts: Those to leave out; "all" for all that are not asked for. The sections
            decide on the rest.
        core_preference: The same as `with_parts=["core"]`.
        calendering: Its direction in the images, "vertical" or "horizontal". It becomes y.
        defects: Kinds of defect of your own, which are fitted beside the built-in ones.
        fix: Values at which to hold parameters, by name.
        bounds: The lowest and the highest value of parameters, by name.
        split: Fit short-cracked and long-cracked sections apart. By default as `method` says.
        optimizer: "nelder-mead", "cma-es" or "tpe".
        max_evaluations: The most evaluations for one fit, its refinement included.
        pool_size: The number of pristine particles to choose from.
        particles: The number of them that one evaluation cracks and cuts 27 times.
        wanted_width: The half width of interval for which to count the further images needed.
        seed: The seed of all random numbers.
        method: "default", or "paper" for the method as printed.
        workers: The number of workers; one for each core by default.
        cluster: A cluster file, a scheduler address or a Dask client; a local cluster by default.
    """
    options = Options.among(locals())
    wanted = parse_width(wanted_width)
    check_search(optimizer, max_evaluations)
    plan = Plan.of(sections, options)
    populations = plan.populations
    settings = {"method": method, "optimizer": optimizer, "max_evaluations": max_evaluations}
    recipe = {"command": "calibrate", **plan.recipe(), **settings, "split": len(populations) > 1}
    with claim_folder(out, recipe, (MODEL_NAME, JOURNAL_NAME, POOL_NAME, STORAGE_NAME)) as folder:
        if not (folder / MODEL_NAME).exists():
            journal = Journal(folder)
            clear_storage(folder)
            with connect(cluster, workers) as client:
                plan = fill_pool(client, plan, folder)
                total, done = len(populations) * max_evaluations, len(journal.earlier)
                with Monitor(client, "Calibration", total, done=done, run=folder) as monitor:
                    evaluator = Evaluator(client, journal, monitor)
                    problems = {
                        name: Problem.of(plan, folder, name, evaluator) for name in populations
                    }
                    fits = {
                        name: fit(problem, plan, optimizer, folder)
                        for name, problem in problems.items()
                    }
                largest = 1.1 * plan.sections.framing.diameters.max()
                source = {
                    **sections_reference(sections, folder),
                    "count": len(plan.sections.diameters),
                    "images": len(set(plan.sections.groupings[1])),
                    "diameters": [0.8 * plan.sections.diameters.min(), largest],
                    "fingerprint": plan.sections.fingerprint,
                }
                facts = {**settings, "evaluations": evaluator.count, "sections": source}
                write_results(client, plan, fits, folder, facts)
    return _result(folder, wanted)


def _result(folder: Path, wanted: float) -> Calibration:
    run = open_run(folder)
    for text in run.record["warnings"]:
        warn(text)
    populations, validation = run.model.populations, read_validation(run)
    return Calibration(
        model=folder / MODEL_NAME,
        parameters=defect_parameters(max(populations, key=lambda each: each.share).model),
        populations={each.name: defect_parameters(each.model) for each in populations},
        loss=run.record["loss"],
        evaluations=run.record["evaluations"],
        uncertainty=run.record["uncertainty"],
        warnings=run.record["warnings"],
        parts=dict(run.record.get("parts", {})),
        pristine=model_to_dict(run.model)["pristine"],
        answers=asdict(run.answers(wanted, validation.features("fail") if validation else ())),
        sensitivity=run.record.get("sensitivity", {}),
    )
