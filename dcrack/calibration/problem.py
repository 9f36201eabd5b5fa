"""One population's fit, as the search and the inference see it: points in, outcomes out."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dcrack.calibration.evaluator import Evaluator
from dcrack.calibration.plan import Plan
from dcrack.calibration.simulator import Outcome, Request, Simulator, Wanted
from dcrack.calibration.space import Space
from dcrack.calibration.target import Target
from dcrack.store.files import Location


class Stage(IntEnum):
    """The stage of a fit. It leads each draw, so that no two stages share random numbers."""

    START = 0
    SEARCH = 1
    NOISE = 2
    REFINE = 3
    SCORE = 4


@dataclass(frozen=True)
class Problem:
    simulator: Simulator
    target: Target
    space: Space
    evaluator: Evaluator

    @classmethod
    def of(cls, plan: Plan, run: Location, population: str, evaluator: Evaluator) -> "Problem":
        simulator = plan.simulator(run, population)
        target = Target.load(simulator.pool, population, plan.method.loss)
        return cls(simulator, target, plan.space(), evaluator)

    def request(self, point: np.ndarray, draw: tuple[int, ...], wanted: Wanted = "loss") -> Request:
        values = self.space.values(point)
        if not self.simulator.method.common_random_numbers:
            draw = (*draw, zlib.crc32(np.array([*values.values()], np.float32).tobytes()))
        return Request(tuple(values.items()), tuple(map(int, draw)), wanted)

    def evaluate(
        self, stage: str, requests: Sequence[Request], likely: Sequence[Request] = ()
    ) -> list[Outcome]:
        return self.evaluator.evaluate(self.simulator, stage, requests, likely)

    def fresh_draws(self, point: np.ndarray, stage: Stage, count: int) -> list[Request]:
        return [self.request(point, (stage, number)) for number in range(count)]


def losses(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.array([outcome["loss"] for outcome in outcomes])
