"""One population's fit, as the search and the refinement see it: points in, outcomes out."""

import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from enum import IntEnum
from pathlib import Path
from typing import Literal

import numpy as np

from dcrack.calibration.evaluator import Evaluator
from dcrack.calibration.objective import Objective, Outcome, Request
from dcrack.calibration.plan import Plan
from dcrack.calibration.space import Space
from dcrack.calibration.target import Target


class Phase(IntEnum):
    """The first part of a draw, so that no two phases share random numbers."""

    START = 0
    SEARCH = 1
    NOISE = 2
    REFINE = 3
    SCORE = 4


@dataclass(frozen=True)
class Problem:
    objective: Objective
    target: Target
    space: Space
    evaluator: Evaluator

    @classmethod
    def of(cls, plan: Plan, run: Path, population: str, evaluator: Evaluator) -> "Problem":
        objective = plan.objective(run, population)
        target = Target.load(objective.pool, population, plan.method.loss)
        return cls(objective, target, plan.space, evaluator)

    def request(
        self,
        point: np.ndarray,
        draw: tuple[int, ...],
        wanted: Literal["loss", "means", "scatter"] = "loss",
    ) -> Request:
        parameters = self.space.parameters(point)
        if not self.objective.method.common_random_numbers:
            draw = (*draw, zlib.crc32(np.array(astuple(parameters), np.float32).tobytes()))
        return Request(parameters, tuple(map(int, draw)), wanted)

    def evaluate(
        self, stage: str, requests: Sequence[Request], likely: Sequence[Request] = ()
    ) -> list[Outcome]:
        return self.evaluator.evaluate(self.objective, stage, requests, likely)

    def score(self, stage: str, point: np.ndarray, phase: Phase, count: int) -> list[Outcome]:
        """Evaluate one point on `count` fresh draws."""
        return self.evaluate(stage, [self.request(point, (phase, n)) for n in range(count)])


def losses(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.array([outcome["loss"] for outcome in outcomes])
