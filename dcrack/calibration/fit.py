"""The fit of one population: a first guess, the search, the refinement and a fresh score."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcrack.calibration.inference import Estimate, cost, plan_rounds, refine
from dcrack.calibration.problem import Problem, Stage, losses
from dcrack.calibration.search import first_guess, search
from dcrack.model.particle_model import ParticleModel

MAX_EVALUATIONS = 560
SCORE_DRAWS = 8


@dataclass(frozen=True)
class Fit:
    model: ParticleModel
    loss: float
    loss_error: float | None
    left_out: float
    """Simulated sections in an evaluation that had no measured ones of their size."""
    estimate: Estimate | None
    """None without a refinement."""


def fit(problem: Problem, optimizer: str, budget: int, folder: Path) -> Fit:
    """Spend at most `budget` evaluations."""
    evaluator, space = problem.evaluator, problem.space
    guess = first_guess(problem)
    score_draws = min(SCORE_DRAWS, max(1, budget // 12))
    rounds = plan_rounds(int(0.6 * budget), len(guess))
    if not problem.simulator.method.common_random_numbers:
        rounds = ()
    search_budget = budget - score_draws - cost(rounds, len(guess))
    search_end = evaluator.count + search_budget
    point = search(problem, optimizer, guess, search_budget, folder)
    evaluator.monitor.set_total(evaluator.monitor.total - (search_end - evaluator.count))

    estimate = refine(problem, point, guess, rounds) if rounds else None
    point = estimate.point if estimate else point
    outcomes = problem.score(point, Stage.SCORE, score_draws)
    scores, model = losses(outcomes), space.model_at(point)
    return Fit(
        model=model.canonical(model, space.limits),
        loss=float(scores.mean()),
        loss_error=float(scores.std(ddof=1) / np.sqrt(score_draws)) if score_draws > 1 else None,
        left_out=float(np.mean([outcome["left_out"] for outcome in outcomes])),
        estimate=estimate,
    )
