"""The coordinates in which a calibration searches, and the user's limits on the parameters.

The coordinates are counts and sizes at one reference volume, which c_dim hardly moves, and mostly
logarithms, in which the descriptors are close to linear.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcrack.model.parameters import CrackParameters, weibull_mean


class Axis(NamedTuple):
    parameter: str
    """Fixing this parameter removes the axis."""
    low: float
    high: float
    spread: float
    """How far a reasonable sample may lie from the first guess: the prior standard deviation."""


_log = math.log
AXES = {
    "log_facets": Axis("c_P1", _log(1e-4), _log(2.0), 1.0),
    "log_second_to_first": Axis("c_P2", -4.0, 4.0, 1.5),
    "log_size_1": Axis("c_W1", _log(0.5), _log(200), 0.9),
    "log_size_2": Axis("c_W2", _log(2), _log(1000), 1.1),
    "log_k_W1": Axis("k_W1", _log(0.7), _log(8), 0.45),
    "log_k_W2": Axis("k_W2", _log(0.7), _log(8), 0.45),
    "log_width": Axis("theta_Gamma", _log(0.002), _log(3.0), 0.8),
    "log_k_Gamma": Axis("k_Gamma", _log(1.0), _log(100), 0.8),
    "c_dim": Axis("c_dim", 0.0, 1.0, 0.3),
    "core_preference": Axis("core_preference", -10.0, 30.0, 6.0),
}
"""`log_facets` is the number of cracked facets over all facets, with overlaps counted twice.
`log_second_to_first` shares them between the families, and a size is a mean number of facets."""

_TYPICAL_SHARE = 0.03
"""Of all facets, the share that one family cracks."""

Limits = Mapping[str, tuple[float, float]]
"""The lowest and highest value of some parameters. Equal ones fix the parameter."""


@dataclass(frozen=True)
class Space:
    """A point holds the free axes, each in units of its spread."""

    volume: float
    facets: float
    """Of a particle of the reference volume."""
    limits: Limits

    @cached_property
    def names(self) -> list[str]:
        return [name for name, axis in AXES.items() if not self.is_fixed(axis.parameter)]

    @cached_property
    def spreads(self) -> np.ndarray:
        return np.array([AXES[name].spread for name in self.names])

    @cached_property
    def box(self) -> np.ndarray:
        """The lowest and the highest point."""
        return np.array([[AXES[n].low, AXES[n].high] for n in self.names]).T / self.spreads

    @property
    def pins_families(self) -> bool:
        """Whether the user's limits tell the families apart, so that they must keep their names."""
        return any(name[-1] in "12" for name in self.limits)

    def is_fixed(self, parameter: str) -> bool:
        return parameter in self.limits and len(set(self.limits[parameter])) == 1

    def point(self, coordinates: Mapping[str, float]) -> np.ndarray:
        return self.settle(np.array([coordinates[name] for name in self.names]) / self.spreads)

    def coordinates(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, (point * self.spreads).tolist(), strict=True))

    def parameters(self, point: np.ndarray) -> CrackParameters:
        return self._decode(point)[0]

    def settle(self, point: np.ndarray) -> np.ndarray:
        """The point at which the box and the limits would leave this one."""
        reached = self._decode(point)[1]
        return np.array([reached[name] for name in self.names]) / self.spreads

    def _decode(self, point: np.ndarray) -> tuple[CrackParameters, dict[str, float]]:
        at = dict.fromkeys(AXES, 0.0) | self.coordinates(np.clip(point, *self.box))
        values: dict[str, float] = {}

        def limited(parameter: str, value: float) -> float:
            low, high = self.limits.get(parameter, (value, value))
            values[parameter] = min(max(value, low), high)
            return values[parameter]

        def scaled(axis: str, parameter: str, factor: float = 1.0) -> float:
            """Set a parameter to exp(axis) × factor, and the axis to what its limits allow."""
            reached = limited(parameter, math.exp(at[axis]) * factor) / factor
            at[axis] = math.log(reached) if reached else 0.0
            return reached

        for name in ("c_dim", "core_preference"):
            at[name] = limited(name, at[name])
        scaled("log_width", "theta_Gamma", 1 / scaled("log_k_Gamma", "k_Gamma"))
        counts = self.volume ** values["c_dim"]
        sizes = []
        for family in "12":
            mean = weibull_mean(scaled(f"log_k_W{family}", f"k_W{family}"))
            sizes.append(scaled(f"log_size_{family}", f"c_W{family}", counts / self.volume / mean))

        # Facets per unit of c_P. With one count fixed, the other axis moves its family alone.
        first, second = (size * counts / self.facets for size in sizes)
        if self.is_fixed("c_P1"):
            limited("c_P1", 0.0)
            scaled("log_second_to_first", "c_P2", _TYPICAL_SHARE / second)
        elif self.is_fixed("c_P2"):
            limited("c_P2", 0.0)
            scaled("log_facets", "c_P1", 1 / first)
        else:
            total, odds = math.exp(at["log_facets"]), math.exp(at["log_second_to_first"])
            first *= limited("c_P1", total / (1 + odds) / first)
            second *= limited("c_P2", total * odds / (1 + odds) / second)
            at["log_facets"], at["log_second_to_first"] = _log(first + second), _log(second / first)
        return CrackParameters(**values), at
