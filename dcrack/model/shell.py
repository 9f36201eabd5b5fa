"""The outer shell: a star-shaped body whose log radius is a Gaussian field on the sphere."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dcrack.model import shell_kernels
from dcrack.model.bits import BitStack
from dcrack.model.planes import Planes
from dcrack.model.shell_kernels import DEGREE
from dcrack.model.sizes import ball_volume

SPECTRUM_DECAY = 3.0
"""Degree l carries a share of the field's variance that falls as l to this power."""


@cache
def _directions(count: int = 3000) -> np.ndarray:
    """Evenly spread unit vectors: a Fibonacci lattice."""
    steps = np.arange(count) + 0.5
    height, angle = 1 - 2 * steps / count, np.pi * (1 + math.sqrt(5)) * steps
    ring = np.sqrt(1 - height**2)
    return np.column_stack([height, ring * np.sin(angle), ring * np.cos(angle)])


@dataclass(frozen=True, eq=False)
class Shell:
    coefficients: np.ndarray
    """Of log radius in real spherical harmonics with mean square 1, at index l² + l + m."""

    @classmethod
    def random(cls, diameter: float, roughness: float, rng: np.random.Generator) -> "Shell":
        """A shell with the volume of a ball of `diameter`; its log radius varies by `roughness`."""
        degrees = np.sqrt(np.arange((DEGREE + 1) ** 2)).astype(int)
        # Degree 0 sets the size, and degree 1 would only move the particle.
        variance = (degrees >= 2) * np.maximum(degrees, 1.0) ** -SPECTRUM_DECAY / (2 * degrees + 1)
        coefficients = (
            roughness * np.sqrt(variance / variance.sum()) * rng.normal(size=len(degrees))
        )
        coefficients[0] = math.log(ball_volume(diameter) / cls(coefficients).volume) / 3
        return cls(coefficients)

    def relative_radius(self, points: np.ndarray) -> np.ndarray:
        """0 at the centre, 1 on the surface and above 1 outside."""
        return shell_kernels.relative_radii(self.coefficients, np.ascontiguousarray(points, float))

    @cached_property
    def _radii(self) -> np.ndarray:
        return 1 / self.relative_radius(_directions())

    @property
    def surface_points(self) -> np.ndarray:
        return _directions() * self._radii[:, None]

    @property
    def volume(self) -> float:
        return float(4 / 3 * np.pi * np.mean(self._radii**3))

    @property
    def bounds(self) -> np.ndarray:
        points = self.surface_points * 1.005  # The extremes lie between the sampled directions.
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def steepest(self) -> float:
        """A bound on how fast the relative radius changes, per µm."""
        step = 1e-5
        here = 1 / self._radii
        slopes = [self.relative_radius(_directions() + step * axis) - here for axis in np.eye(3)]
        return float(1.05 * np.linalg.norm(slopes, axis=0).max() / step)

    def outlines(self, planes: Planes, shapes: np.ndarray) -> BitStack:
        stack = BitStack.empty(shapes)
        shell_kernels.fill_outlines(self.coefficients, self.steepest, planes, stack)
        return stack
