"""The last steps of a fit, which free it from any one set of random numbers.

Gauss–Newton steps match the simulated moments to the measured ones, weighted by their covariance.
Every evaluation has fresh random numbers, except that the two sides of a difference share theirs.
The same linear model gives the covariance of the result.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from dcrack.calibration.moments import ESSENTIAL, STEREOLOGICAL, Summary
from dcrack.calibration.problem import Phase, Problem
from dcrack.calibration.space import Space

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
    """Start at `point`. What the data leave open is drawn toward the first `guess`."""
    estimate = Estimate(point, np.eye(len(point)) * 0.2**2, 1.0)
    for number, (differences, centres) in enumerate(rounds, 1):
        if differences:
            slopes = _slopes(problem, estimate, number, differences)
        simulated, noise = _centre(problem, estimate.point, number, centres)
        reach = 1 / math.sqrt(number) if differences else 0.25
        estimate = _step(problem, estimate.point, guess, slopes, simulated, noise, reach)
        problem.evaluator.show(problem.objective, problem.request(estimate.point, (Phase.REFINE,)))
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
        problem.request(end, (Phase.REFINE, number, 0, pair), "means")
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
        problem.request(point, (Phase.REFINE, number, 1, n), "scatter") for n in range(count)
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
    variances, essential = np.diag(sampling), np.isin(moments.names, ESSENTIAL)
    trusted = np.where(np.isin(moments.names, STEREOLOGICAL), *_TRUSTED_SECTIONS)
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
