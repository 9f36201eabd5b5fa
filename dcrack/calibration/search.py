"""The search for the least loss: stages of one optimizer, each on fresh random numbers."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from dcrack.calibration.nelder_mead import nelder_mead
from dcrack.calibration.optuna_search import cma_es, tpe
from dcrack.calibration.problem import Phase, Problem, losses
from dcrack.calibration.stage import Optimizer, Stage, StageOver
from dcrack.calibration.start import improve_guess, start_evaluations
from dcrack.errors import check_choice
from dcrack.limits import MOST_EVALUATIONS, check_count

OPTIMIZERS: dict[str, Optimizer] = {"nelder-mead": nelder_mead, "cma-es": cma_es, "tpe": tpe}
NOISE_DRAWS = 6
LONGEST_STAGE = 150


def check_search(optimizer: str, budget: int) -> None:
    check_choice("optimizer", optimizer, OPTIMIZERS)
    check_count("--max-evaluations", budget, 1, MOST_EVALUATIONS)


def search(
    problem: Problem,
    optimizer: str,
    point: np.ndarray,
    budget: int,
    folder: Path,
    scouting: bool = True,
) -> np.ndarray:
    """Restart from the best point until a stage gains no more than the noise could give it.

    Without `scouting`, the guess is not improved first and the noise is not measured, so the
    optimizer does all the work and spends the whole budget.
    """
    end = problem.evaluator.count + budget
    noise = None
    if scouting and budget >= 2 * (start_evaluations(problem) + NOISE_DRAWS):
        point = improve_guess(problem, point)
        noise = float(losses(problem.score("noise", point, Phase.NOISE, NOISE_DRAWS)).std(ddof=1))
    number = 0
    while (remaining := end - problem.evaluator.count) > 0:
        number += 1
        stage = Stage(problem, number, point, min(remaining, LONGEST_STAGE), noise, folder)
        with suppress(StageOver):
            OPTIMIZERS[optimizer](stage)
        point = stage.best
        if noise is not None and number > 1 and stage.first_loss - stage.best_loss < 2 * noise:
            break
    return point
