"""The simulated method of moments: the last steps of a fit, and its intervals.

Gauss–Newton steps match the simulated moments to the measured ones, weighted by their covariance.
Every evaluation has fresh random numbers, except that the two sides of a difference share theirs.
The same linear model gives the covariance of the result.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from dcrack.calibration.problem import Problem, Stage
from dcrack.calibration.space import Space
from dcrack.calibration.target import Summary
from dcrack.descriptors.statistics import MOMENTS
from dcrack.intervals import LEVEL
from dcrack.model.streams import Purpose, stream

DETERMINED = 0.5
"""A parameter is determined if the data narrow its first guess to this share, or further."""
WIDEST_RATIO = 4.0
"""And if the ends of its interval differ by no more than this factor."""
_SAMPLES = 2000
_ROUNDS = ((1, 6), (2, 8), (4, 12), (0, 32))
"""Differences along each direction, and evaluations at the centre. The last round reuses slopes."""
_SHORT_ROUNDS = (((1, 4), (2, 6), (0, 12)), ((1, 4), (0, 6)))
_SHORTEST_STEP, _LONGEST_STEP = 0.08, 0.7
_TRUSTED_SECTIONS = (20_000, 2_000)
"""No model of the grains is exact. A stereological moment, and any other, is trusted no further
than its sampling error would be with this many sections."""

Rounds = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Estimate:
    point: np.ndarray
    covariance: np.ndarray
    misfit: float
    """χ² per degree of freedom. It is near 1 or below when the model can match the moments."""


def cost(rounds: Rounds, axes: int) -> int:
    return sum(2 * axes * differences + centres for differences, centres in rounds)


def plan_rounds(budget: int, axes: int) -> Rounds:
    """The most thorough plan that the budget affords, which may be none."""
    return next((plan for plan in (_ROUNDS, *_SHORT_ROUNDS) if cost(plan, axes) <= budget), ())


def refine(problem: Problem, point: np.ndarray, guess: np.ndarray, rounds: Rounds) -> Estimate:
    """Start at `point`. The prior is centred on the first `guess`."""
    estimate = Estimate(point, np.eye(len(point)) * 0.2**2, 1.0)
    for number, (differences, centres) in enumerate(rounds, 1):
        if differences:
            slopes = _slopes(problem, estimate, number, differences)
        simulated, noise = _centre(problem, estimate.point, number, centres)
        reach = 1 / math.sqrt(number) if differences else 0.25
        estimate = _step(problem, estimate.point, guess, slopes, simulated, noise, reach)
        problem.evaluator.show(problem.simulator, problem.request(estimate.point, (Stage.REFINE,)))
    return estimate


def principal_pairs(space: Space, estimate: Estimate) -> np.ndarray:
    """Two points on each principal axis of the error: far enough apart to show above the noise."""
    variances, axes = linalg.eigh(estimate.covariance)
    # The sign of an eigenvector is arbitrary, and would differ between machines.
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))])
    steps = (axes * np.clip(2 * np.sqrt(np.abs(variances)), _SHORTEST_STEP, _LONGEST_STEP)).T
    return np.array([[space.settle(estimate.point + s * step) for s in (1, -1)] for step in steps])


def fit_slopes(pairs: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The linear map that best gives the changes from the second point of a pair to its first."""
    return linalg.lstsq(pairs[:, 0] - pairs[:, 1], changes, cond=1e-3)[0].T


def _slopes(problem: Problem, estimate: Estimate, number: int, differences: int) -> np.ndarray:
    moments = problem.target.moments
    ends = np.tile(principal_pairs(problem.space, estimate), (differences, 1, 1))
    requests = [
        problem.request(end, (Stage.REFINE, number, 0, pair), "means")
        for pair, both in enumerate(ends)
        for end in both
    ]
    outcomes = problem.evaluate(f"refine {number}", requests)
    values = np.array([moments.values(np.array(outcome["means"])) for outcome in outcomes])
    return fit_slopes(ends, values[::2] - values[1::2])


def _centre(
    problem: Problem, point: np.ndarray, number: int, count: int
) -> tuple[Summary, np.ndarray]:
    """The simulated totals at a point, and the Monte-Carlo covariance of their moments."""
    requests = [
        problem.request(point, (Stage.REFINE, number, 1, n), "scatter") for n in range(count)
    ]
    outcomes = problem.evaluate(f"refine {number}", requests)
    means, scatters = (np.array([each[key] for each in outcomes]) for key in ("means", "scatter"))
    values = np.array([problem.target.moments.values(row) for row in means])
    return Summary(means.mean(axis=0), scatters.mean(axis=0)), np.cov(values.T) / count


def _step(
    problem: Problem,
    point: np.ndarray,
    guess: np.ndarray,
    slopes: np.ndarray,
    simulated: Summary,
    noise: np.ndarray,
    reach: float,
) -> Estimate:
    moments = problem.target.moments
    gaps = moments.values(moments.measured.means) - moments.values(simulated.means)
    # Thousands of simulated sections give far steadier weights than the measured ones would.
    sampling = moments.covariance(simulated)
    standings = np.array([MOMENTS[name].standing for name in moments.names])
    variances, essential = np.diag(sampling), standings == "essential"
    trusted = np.where(standings != "other", *_TRUSTED_SECTIONS)
    discrepancy = variances * moments.count / trusted + 1e-9
    bounds = np.clip(problem.space.box - point, -reach, reach) + np.array([[-1e-9], [1e-9]])
    freedom = max(len(gaps) - len(point) / 2, 1)

    # Where the model cannot match everything, the other moments give way to the essential ones.
    misfits = []
    for doubt in 2.0 ** np.arange(20):
        errors = sampling + noise + np.diag(discrepancy * np.where(essential, 1, doubt))
        whiten = linalg.inv(linalg.cholesky(errors, lower=True))
        system = np.vstack([whiten @ slopes, np.eye(len(point))])
        wanted = np.concatenate([whiten @ gaps, guess - point])
        move = optimize.lsq_linear(system, wanted, bounds, method="bvls").x
        residuals = whiten @ (gaps - slopes @ linalg.lstsq(system, wanted)[0])
        misfits.append(float(residuals @ residuals / freedom))
        matched = np.all(np.abs(gaps - slopes @ move)[essential] <= np.sqrt(variances[essential]))
        if matched and misfits[-1] <= 1 + 2 * np.sqrt(2 / freedom):
            break
    covariance = linalg.inv(system.T @ system)

    # Measured sections that vary more than the model's do widen the intervals.
    gain = covariance @ slopes.T @ whiten.T @ whiten
    surplus = moments.covariance(moments.measured) - sampling
    excess, directions = linalg.eigh(gain @ surplus @ gain.T)
    covariance += directions * np.maximum(excess, 0) @ directions.T
    return Estimate(problem.space.settle(point + move), covariance, misfits[0])


def parameter_intervals(space: Space, estimate: Estimate, seed: int) -> dict[str, dict[str, Any]]:
    rng = np.random.default_rng(stream(seed, Purpose.REFERENCE))
    normal = rng.normal(size=(_SAMPLES, len(estimate.point)))
    fitted = space.model_at(estimate.point)

    def parameters(points: np.ndarray) -> np.ndarray:
        # Every sample is named like the fit, whichever of its own families is the shorter.
        samples = (space.model_at(p).canonical(fitted, space.limits).values() for p in points)
        return np.array([[sample[name] for name in space.declared] for sample in samples])

    ends = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    (values,) = parameters(estimate.point[None])
    after = parameters(estimate.point + normal @ np.linalg.cholesky(estimate.covariance).T)
    before = parameters(estimate.point + normal)
    intervals = {}
    for column, name in enumerate(space.declared):
        is_linear = space.declared[name].scale != "log"
        low, high = np.quantile(after[:, column], ends).tolist()
        scale = np.asarray if is_linear or low <= 0 else np.log
        is_tight = is_linear or high <= WIDEST_RATIO * low
        narrowed = np.std(scale(after[:, column])) <= DETERMINED * np.std(scale(before[:, column]))
        intervals[name] = {
            "value": float(values[column]),
            "low": min(low, float(values[column])),
            "high": max(high, float(values[column])),
            "determined": bool(narrowed) and is_tight and not space.is_fixed(name),
            "fixed": space.is_fixed(name),
        }
    return intervals
