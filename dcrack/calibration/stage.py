"""The interface between a calibration and its optimizer."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from dcrack.calibration.problem import Phase, Problem, losses

PATIENCE_PER_AXIS = 5
"""Evaluations without a gain beyond the noise, after which a stage ends."""


class StageOver(Exception):
    """The budget is spent, or the search has stalled."""


class Stage:
    """One stretch of search on one set of random numbers. It keeps the best point itself."""

    def __init__(
        self,
        problem: Problem,
        number: int,
        start: np.ndarray,
        budget: int,
        noise: float | None,
        folder: Path,
    ) -> None:
        self.number = number
        self.start = self.best = start
        self.step = 0.6 if number == 1 else 0.35
        """How far around `start` to look at first."""
        self.space = problem.space
        self.seed = problem.objective.pool.seed
        self.name = f"{problem.objective.population} {number}"
        self.folder = folder
        self.first_loss = self.best_loss = math.inf
        self._problem = problem
        self._remaining = budget
        self._noise = noise
        self._mark, self._since_mark = math.inf, 0

    def losses(self, points: Sequence[np.ndarray], likely: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Evaluate `points` side by side, and the `likely` next ones too if workers are idle."""
        patience = PATIENCE_PER_AXIS * (len(self.start) + 1)
        if not self._remaining or (self._noise is not None and self._since_mark >= patience):
            raise StageOver
        problem, draw = self._problem, (Phase.SEARCH, self.number)
        taken = points[: self._remaining]
        requests, ahead = ([problem.request(p, draw) for p in group] for group in (taken, likely))
        values = losses(problem.evaluate(f"search {self.number}", requests, ahead))
        for point, loss in zip(taken, values, strict=True):
            self._note(point, float(loss))
        problem.evaluator.show(problem.objective, problem.request(self.best, draw))
        if len(taken) < len(points):
            raise StageOver
        return values

    def _note(self, point: np.ndarray, loss: float) -> None:
        self._remaining -= 1
        self._since_mark += 1
        if math.isinf(self.first_loss):
            self.first_loss = loss
        if loss < self.best_loss:
            self.best, self.best_loss = self.space.settle(point), loss
        if loss < self._mark - (self._noise or 0):
            self._mark, self._since_mark = loss, 0


Optimizer = Callable[[Stage], None]
"""Evaluates `stage.start` first, and searches `stage.space.box` until the stage raises."""
