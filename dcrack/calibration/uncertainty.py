"""Intervals for the parameters and the 3D quantities."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from dcrack.calibration.refinement import Estimate
from dcrack.calibration.space import AXES, Space
from dcrack.model.streams import Purpose, stream

LEVEL = 0.9
DETERMINED = 0.5
"""A parameter is determined if the data narrow its first guess to this share, or further."""
WIDEST_RATIO = 4.0
"""And if the ends of its interval differ by no more than this factor."""
_SAMPLES = 2000


def parameter_intervals(space: Space, estimate: Estimate, seed: int) -> dict[str, dict[str, Any]]:
    rng = np.random.default_rng(stream(seed, Purpose.REFERENCE))
    normal = rng.normal(size=(_SAMPLES, len(estimate.point)))
    fitted = space.parameters(estimate.point)
    # Every sample is named like the fit, whichever of its own families is the shorter.
    swapped = not space.pins_families and fitted.shorter_first() != fitted

    def parameters(points: np.ndarray) -> np.ndarray:
        samples = (space.parameters(point) for point in points)
        return np.array([list(vars(p.swapped() if swapped else p).values()) for p in samples])

    ends = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    (values,) = parameters(estimate.point[None])
    after = parameters(estimate.point + normal @ np.linalg.cholesky(estimate.covariance).T)
    before = parameters(estimate.point + normal)
    intervals = {}
    for column, name in enumerate(vars(fitted)):
        low, high = np.quantile(after[:, column], ends).tolist()
        scale = np.asarray if name in AXES or low <= 0 else np.log
        is_tight = name in AXES or high <= WIDEST_RATIO * low
        narrowed = np.std(scale(after[:, column])) <= DETERMINED * np.std(scale(before[:, column]))
        intervals[name] = {
            "value": float(values[column]),
            "low": min(low, float(values[column])),
            "high": max(high, float(values[column])),
            "determined": bool(narrowed) and is_tight and not space.is_fixed(name),
            "fixed": space.is_fixed(name),
        }
    return intervals


def quantity_intervals(
    quantities: Mapping[str, tuple[float, float]],
) -> dict[str, dict[str, float]]:
    """Symmetric in the logarithm, from each value and the standard error of its logarithm."""
    factor = float(special.ndtri((1 + LEVEL) / 2))
    return {
        name: {
            "value": value,
            "low": value * math.exp(-factor * error),
            "high": value * math.exp(factor * error),
        }
        for name, (value, error) in quantities.items()
    }
