"""The fit of one population: a first guess, the search, the refinement and a fresh score."""

from dataclasses import dataclass, replace

import numpy as np

from dcrack.calibration.alternatives import Probes, probe
from dcrack.calibration.inference import Estimate, refine
from dcrack.calibration.plan import Plan
from dcrack.calibration.problem import Problem, Stage, losses
from dcrack.calibration.schedule import cost, plan_rounds
from dcrack.calibration.search import first_guess, search
from dcrack.model.particle_model import ParticleModel
from dcrack.store.files import Location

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
    probes: Probes | None


def fit(problem: Problem, plan: Plan, optimizer: str, folder: Location) -> Fit:
    budget = plan.options.max_evaluations
    evaluator, guess = problem.evaluator, first_guess(problem)
    score_draws = min(SCORE_DRAWS, max(1, budget // 12))
    rounds = plan_rounds(budget, problem.space)
    if not problem.simulator.method.common_random_numbers:
        rounds = ()
    later = evaluator.monitor.total - evaluator.count - budget
    refining = cost(rounds, problem.space)
    point = search(problem, optimizer, guess, budget - score_draws - refining, folder)
    evaluator.monitor.set_total(evaluator.count + refining + score_draws + later)

    estimate = probes = None
    if rounds:
        estimate = refine(problem, point, guess, rounds, plan.automatic())
        problem, point = replace(problem, space=estimate.space), estimate.point
    scoring = problem.fresh_draws(point, Stage.SCORE, score_draws)
    if estimate:
        probes = probe(problem, estimate, plan.options.given(), likely=scoring)
    evaluator.monitor.set_total(evaluator.count + score_draws + later)
    outcomes = problem.evaluate("score", scoring)
    scores, model = losses(outcomes), problem.space.model_at(point)
    return Fit(
        model=model.canonical(model, problem.space.limits).without_idle_defects(),
        loss=float(scores.mean()),
        loss_error=float(scores.std(ddof=1) / np.sqrt(score_draws)) if score_draws > 1 else None,
        left_out=float(np.mean([outcome["left_out"] for outcome in outcomes])),
        estimate=estimate,
        probes=probes,
    )
