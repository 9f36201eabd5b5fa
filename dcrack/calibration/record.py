"""What a finished calibration writes: its model files, with intervals and warnings."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client

from dcrack.calibration.fit import Fit
from dcrack.calibration.inference import parameter_intervals
from dcrack.calibration.plan import Plan
from dcrack.calibration.quantities import fitted_quantities
from dcrack.calibration.target import population_members
from dcrack.intervals import LEVEL, Interval
from dcrack.model.particle_model import ParticleModel, Population, SplitModel
from dcrack.model.slices import SLICES
from dcrack.store.model import MODEL_NAME, write_model
from dcrack.units import format_length

ENOUGH_SECTIONS = 100
POOR_MISFIT = 3.0
_DRAWS_PER_PARTICLE = 3
"""For the 3D quantities, for each particle of an evaluation."""


def write_results(
    client: Client, plan: Plan, fits: Mapping[str, Fit], folder: Path, facts: Mapping[str, Any]
) -> None:
    """model.json comes last, so a run that has it is finished."""
    populations = [
        Population(name, population_members(name, plan.sections.is_long).mean().item(), fit.model)
        for name, fit in fits.items()
    ]
    model = SplitModel.of(populations)
    record = {
        **facts,
        "seed": plan.seed,
        "observation": asdict(plan.observation),
        "reference_diameter": plan.reference_diameter,
        "limits": plan.limits,
        "uncertainty": None,
        "warnings": [text for name, fit in fits.items() for text in _warnings(plan, name, fit)],
    }
    if len(fits) == 1:
        (fit,) = fits.values()
        record |= _scores(fit) | {"uncertainty": _uncertainty(client, plan, model, fit)}
    else:
        for population in populations:
            scores = _scores(fits[population.name])
            write_model(folder / f"model-{population.name}.json", population.model, record | scores)
        record["loss"] = sum(each.share * fits[each.name].loss for each in populations)
        record["fits"] = {name: _scores(fit) for name, fit in fits.items()}
    write_model(folder / MODEL_NAME, model, record)


def _scores(fit: Fit) -> dict[str, Any]:
    return {
        "loss": fit.loss,
        "loss_standard_error": fit.loss_error,
        "misfit": fit.estimate.misfit if fit.estimate else None,
        "simulated_sections_left_out": fit.left_out,
    }


def _uncertainty(
    client: Client, plan: Plan, model: ParticleModel, fit: Fit
) -> dict[str, Any] | None:
    if fit.estimate is None:
        return None
    draws = max(16, _DRAWS_PER_PARTICLE * plan.particles)
    quantities = fitted_quantities(
        client, model, plan.reference_diameter, plan.seed, plan.space, fit.estimate, draws
    )
    return {
        "level": LEVEL,
        "reference_diameter": plan.reference_diameter,
        "quantities": {name: asdict(Interval.around(*each)) for name, each in quantities.items()},
        "parameters": parameter_intervals(plan.space, fit.estimate, plan.seed),
    }


def _warnings(plan: Plan, population: str, fit: Fit) -> list[str]:
    count = int(population_members(population, plan.sections.is_long).sum())
    kind = "" if population == "all" else f"{population}-cracked "
    texts = []
    if count < ENOUGH_SECTIONS:
        texts.append(
            f"The fit rests on only {count} {kind}sections, so it is uncertain. "
            f"Add images: aim for {ENOUGH_SECTIONS} sections at least, and 500 for errors near 3%."
        )
    if fit.left_out > plan.particles * SLICES / 2:
        texts.append(
            f"Most simulated sections had no measured {kind}ones of their size. Check the particle "
            "sizes that you gave, or leave them out to have them estimated."
        )
    values = fit.model.values()
    width, pixel = values["k_Gamma"] * values["theta_Gamma"], plan.sections.pixel_size
    if width < 1.5 * pixel:
        texts.append(
            f"The mean crack width, {format_length(width)}, is near or below the pixel size, "
            f"{format_length(pixel)}. Crack area and width are then hard to tell apart; finer "
            "images would help."
        )
    if fit.estimate is None:
        if plan.method.common_random_numbers:
            texts.append(
                "The evaluations did not suffice to refine the fit or to give intervals. "
                "Raise --max-evaluations, or leave it out."
            )
        return texts
    if fit.estimate.misfit > POOR_MISFIT:
        fixed_core = plan.space.is_fixed("core_preference")
        texts.append(
            f"The model cannot match all features of the {kind}sections (χ² per degree of freedom "
            f"{fit.estimate.misfit:.1f}), which the intervals do not cover. Check the segmentation "
            f"and --grain-size{', and try --core-preference' if fixed_core else ''}."
        )
    at_edge = np.isclose(fit.estimate.point, plan.space.box).any(axis=0)
    for name in np.array(plan.space.free)[at_edge]:
        if name in ("c_P1", "theta_Gamma", "core_preference"):
            texts.append(
                f"{name} ended at the edge of the range that is searched. Check "
                "the pixel size, the segmentation and --grain-size."
            )
    return texts
