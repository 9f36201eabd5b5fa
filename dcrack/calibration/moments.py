"""Moments: logarithms of ratios of mean section totals, with their sampling covariance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcrack.calibration.scene import Described
from dcrack.descriptors.planar import Descriptors
from dcrack.descriptors.size_classes import (
    equivalent_diameter,
    group_edges,
    group_of,
)

MOMENTS: dict[str, dict[str, float]] = {
    "porosity": {"crack": 1, "area": -1},
    "boundary": {"boundary": 1, "crack": -1},
    "near a crack": {"covered 1": 1, "area": -1},
    "next to a crack": {"covered 0": 1, "boundary": -1},
    "in reach of a crack": {"covered 2": 1, "covered 1": -1},
    "thin": {"thin": 1, "boundary": -1},
    "thick": {"thick": 1, "crack": -1},
    "count": {"cracks": 1, "boundary": -1},
    "size": {"sizes": 1, "cracks": -1},
    "large size": {"large sizes": 1, "squared sizes": -1},
    "evenness": {"root porosity": 1, "crack": -0.5, "area": -0.5},
    **{
        f"depth {power}": {
            f"crack by depth {power}": 1,
            f"crack by depth {power - 1}": -1,
            f"area by depth {power}": -1,
            f"area by depth {power - 1}": 1,
        }
        for power in (1, 2)
    },
    **{
        f"trend of {name}": {f"{name} by diameter": 1, name: -1, f"{per} by diameter": -1, per: 1}
        for name, per in [("crack", "area"), ("cracks", "crack"), ("large sizes", "squared sizes")]
    },
    **{f"two-point {band}": {f"pairs {band}": 1, "crack": -1} for band in range(1, 7)},
}
"""Each moment is the logarithm of a product of mean totals, raised to these powers."""

ESSENTIAL = ("porosity", "boundary")
"""The amount and the width of the cracks can always match these, even where nothing else fits."""
STEREOLOGICAL = (*ESSENTIAL, "near a crack")
"""These follow from the 3D porosity, crack area and path lengths, whatever the grains are like."""

_FLOOR = 1e-3
"""Added to each mean total, in pixels, so that an empty count has a logarithm."""


@dataclass(frozen=True)
class Summary:
    means: np.ndarray
    scatter: np.ndarray
    """The covariance of the totals between sections of one size class."""


class Moments:
    """The measured moments, and the weights that give simulated sections the measured sizes."""

    def __init__(
        self, measured: Described, pool_sections: np.ndarray, pool: Sequence[float]
    ) -> None:
        diameters = equivalent_diameter(measured.descriptors.area)
        self.count = len(diameters)
        self._edges = group_edges(diameters)
        groups = group_of(pool_sections, self._edges)
        chances = np.broadcast_to(np.array(pool)[:, None], groups.shape)
        expected = np.bincount(groups.ravel() + 1, chances.ravel(), len(self._edges))[1:]
        self._weights = np.bincount(group_of(diameters, self._edges)) / np.maximum(expected, 1e-9)

        totals = list(measured.totals)
        self.names = [name for name, powers in MOMENTS.items() if powers.keys() <= set(totals)]
        self._powers = np.array(
            [[MOMENTS[m].get(total, 0) for total in totals] for m in self.names]
        )
        self.measured = self._summarize(measured, np.ones_like(self._weights))

    def weights(self, simulated: Descriptors) -> np.ndarray:
        groups = group_of(equivalent_diameter(simulated.area), self._edges)
        return np.append(self._weights, 1e-300)[groups]

    def summarize(self, simulated: Described) -> Summary:
        return self._summarize(simulated, self._weights)

    def values(self, means: np.ndarray) -> np.ndarray:
        return self._powers @ np.log(means + _FLOOR)

    def covariance(self, summary: Summary) -> np.ndarray:
        """Of the moments of as many independent sections as were measured."""
        slopes = self._powers / (summary.means + _FLOOR)
        return slopes @ summary.scatter @ slopes.T / self.count

    def _summarize(self, sections: Described, group_weights: np.ndarray) -> Summary:
        groups = group_of(equivalent_diameter(sections.descriptors.area), self._edges)
        totals = np.column_stack(list(sections.totals.values()))
        means, scatter, weight = np.zeros(totals.shape[1]), np.zeros(totals.shape[1:] * 2), 1e-300
        for group, each in enumerate(group_weights):
            rows = totals[groups == group]
            if len(rows) > 1:
                means += each * rows.sum(axis=0)
                scatter += each * len(rows) * np.cov(rows.T)
                weight += each * len(rows)
        return Summary(means / weight, scatter / weight)
