"""The moments, taken as linear in the parameters: their best point, and the parts it needs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from dcrack.calibration.space import Space

_GAIN, _GAIN_PER_SWITCH = 9.0, 3.0
"""In χ². By chance, a part that is not there gains as much about once in a thousand fits."""


class Choice(NamedTuple):
    """Whether an optional part is in the model, and why."""

    on: bool
    reason: str


@dataclass(frozen=True)
class LinearFit:
    """About `point`, with a standard normal prior about `guess`."""

    space: Space
    point: np.ndarray
    guess: np.ndarray
    slopes: np.ndarray
    gaps: np.ndarray
    """The measured moments less the simulated ones at `point`."""
    errors: np.ndarray
    """The covariance of the gaps."""
    titles: Sequence[str]

    @cached_property
    def whiten(self) -> np.ndarray:
        return linalg.inv(linalg.cholesky(self.errors, lower=True))

    @cached_property
    def system(self) -> np.ndarray:
        return np.vstack([self.whiten @ self.slopes, np.eye(len(self.point))])

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self.system.T @ self.system)

    def move(self, reach: float = np.inf, damping: float = 0.0) -> np.ndarray:
        """To the best point within the box, and within `reach` on every axis.

        `damping` shortens the move along what the sections determine weakly, where noise leads.
        """
        if not len(self.point):
            return self.point
        bounds = np.clip(self.space.box - self.point, -reach, reach) + np.array([[-1e-9], [1e-9]])
        system = np.vstack([self.system, np.sqrt(damping) * np.eye(len(self.point))])
        wanted = np.concatenate([self.whiten @ self.gaps, self.guess - self.point, 0 * self.point])
        return optimize.lsq_linear(system, wanted, bounds, method="bvls").x

    def best(self, reach: float = np.inf, damping: float = 0.0) -> np.ndarray:
        return self.space.settle(self.point + self.move(reach, damping))

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.gaps - self.slopes @ self.move()

    @property
    def chi_squared(self) -> float:
        return float(np.sum((self.whiten @ self.residuals) ** 2))

    @property
    def freedom(self) -> float:
        """The prior holds about half of the parameters."""
        return max(len(self.gaps) - len(self.point) / 2, 1)

    @property
    def misfit(self) -> float:
        return self.chi_squared / self.freedom

    def without(self, part: str) -> "LinearFit":
        """With the part's switches off."""
        space = self.space.without(part)
        stays = np.isin(self.space.free, space.free)
        shift = np.where(stays, 0, self.space.switched_off(self.point, part) - self.point)
        return replace(
            self,
            space=space,
            point=self.point[stays],
            guess=self.guess[stays],
            slopes=self.slopes[:, stays],
            gaps=self.gaps - self.slopes @ shift,
        )

    def choose(
        self, parts: Collection[str], strictness: float = 1.0
    ) -> tuple["LinearFit", dict[str, Choice]]:
        """Leave out the least needed of these parts, again and again, while one is not needed."""
        fit = self
        choices: dict[str, Choice] = {}
        while left := [p for p in parts if p in fit.space.optional and fit.space.switches(p)]:
            needs = {part: fit._need(part, strictness) for part in left}
            choices |= {part: choice for part, (_, choice) in needs.items()}
            weakest = min(left, key=lambda part: (choices[part].on, needs[part][0]))
            if choices[weakest].on:
                break
            fit = fit.without(weakest)
        return fit, choices

    def worst(self, besides: np.ndarray) -> str:
        """The feature whose residual grows the most over `besides`."""
        misses = (np.abs(self.residuals) - np.abs(besides)) / np.sqrt(np.diag(self.errors))
        return self.titles[int(misses.argmax())]

    def _need(self, part: str, strictness: float) -> tuple[float, Choice]:
        other, switches = self.without(part), self.space.switches(part)
        gain = max(other.chi_squared - self.chi_squared, 0)
        # Where the model misses other features, any part makes up for a little of that.
        chance = (_GAIN + _GAIN_PER_SWITCH * len(switches)) * np.clip(self.misfit, 1, 2)
        need = gain / (strictness * chance)
        if need < 1:
            return need, Choice(False, f"the sections fit as well without it (Δχ² {gain:.1f})")
        values = self.space.values(self.best())
        if all(abs(values[n] - (p.off or 0)) < strictness * p.slight for n, p in switches.items()):
            return need, Choice(False, "its effect is too slight to matter")
        missed = other.worst(self.residuals)
        return need, Choice(True, f"without it the model misses the {missed} (Δχ² {gain:,.0f})")
