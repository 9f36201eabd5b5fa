"""How the moments change with each parameter, from differences that are themselves noisy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dcrack.calibration.problem import Problem, Stage
from dcrack.calibration.simulator import Outcome

_SHORTEST_STEP, _LONGEST_STEP = 0.2, 0.8
_STEP_PER_ERROR = 5
_KEPT = 4
"""So many of the latest differences are averaged, or all those of the last round."""


@dataclass(frozen=True)
class Slopes:
    """Several estimates of the matrix that has a row for each moment and a column for each axis."""

    repeats: np.ndarray
    free: list[str]

    def of(self, free: list[str]) -> "Slopes":
        return Slopes(self.repeats[..., np.isin(self.free, free)], free)

    def after(self, earlier: "Slopes") -> "Slopes":
        both = np.concatenate([earlier.of(self.free).repeats, self.repeats])
        return Slopes(both[-max(_KEPT, len(self.repeats)) :], self.free)

    @property
    def mean(self) -> np.ndarray:
        return self.repeats.mean(axis=0)

    @property
    def errors(self) -> np.ndarray:
        """Matrices whose squares add up to the variance of the mean."""
        count = len(self.repeats)
        return (self.repeats - self.mean) / np.sqrt(count * max(count - 1, 1))


class Differences:
    """Central differences on common random numbers, over a few of each axis's `errors`.

    One axis moves at a time, so that the defects which it does not govern stay as they are.
    """

    def __init__(
        self, problem: Problem, point: np.ndarray, errors: np.ndarray, number: int, count: int
    ) -> None:
        self._problem, self._count, settle = problem, count, problem.space.settle
        steps = np.diag(np.clip(_STEP_PER_ERROR * errors, _SHORTEST_STEP, _LONGEST_STEP))
        self._pairs = np.array([[settle(point + way * step) for way in (1, -1)] for step in steps])
        self.requests = [
            problem.request(end, (Stage.REFINE, number, 0, pair), "means")
            for pair, both in enumerate([*self._pairs] * count)
            for end in both
        ]

    def slopes(self, outcomes: Sequence[Outcome]) -> Slopes:
        moments = self._problem.target.moments
        values = np.array([moments.values(np.array(outcome["means"])) for outcome in outcomes])
        changes = np.split(values[::2] - values[1::2], self._count)
        repeats = np.array([fit_slopes(self._pairs, each) for each in changes])
        return Slopes(repeats, self._problem.space.free)


def fit_slopes(pairs: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The linear map that best gives the changes from the second point of a pair to its first."""
    return linalg.lstsq(pairs[:, 0] - pairs[:, 1], changes, cond=1e-3)[0].T
