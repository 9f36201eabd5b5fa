"""Uncracked particles: a shell filled with grains."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dcrack.errors import DcrackError, check_choice
from dcrack.model.bits import BitStack
from dcrack.model.facets import Facets, facet_graph
from dcrack.model.packing import pack_seeds
from dcrack.model.planes import Planes
from dcrack.model.shell import Shell
from dcrack.model.sizes import SizeDistribution
from dcrack.model.tessellation import Tessellation, tessellate
from dcrack.units import format_length

SURFACES = ("smooth", "grains")
MOST_GRAINS = 400_000
"""In one particle. Its tessellation then takes about 3 GB."""


@dataclass(frozen=True)
class PristineSettings:
    grain_size: float = 0.7
    """The diameter of the ball of mean grain volume, in µm."""
    grain_spread: float = 0.25
    """The standard deviation of the log radius of the balls that seed the grains."""
    roughness: float = 0.06
    """The standard deviation of the shell's log radius."""
    surface: str = "smooth"
    """'smooth' cuts the grains at the shell; 'grains' keeps whole those seeded within it."""
    sizes: SizeDistribution = field(default_factory=SizeDistribution)

    def __post_init__(self) -> None:
        check_choice("surface", self.surface, SURFACES)
        limits = {"grain_size": (0.01, 50), "grain_spread": (0, 0.6), "roughness": (0, 0.3)}
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise DcrackError(
                    f"{name} is {getattr(self, name):g}. Give a value from {low} to {high}."
                )

    def check_diameter(self, diameter: float) -> None:
        """Refuse a particle with more grains than can be tessellated."""
        grains = (diameter / self.grain_size) ** 3
        if grains > MOST_GRAINS:
            raise DcrackError(
                f"A particle of {format_length(diameter)} would hold {grains:,.0f} grains of "
                f"{format_length(self.grain_size)}, and the limit is {MOST_GRAINS:,}. Check the "
                "pixel size and the particle sizes, or give a grain size of at least "
                f"{format_length(1.01 * diameter / MOST_GRAINS ** (1 / 3))}."
            )


@dataclass(frozen=True, eq=False)
class Pristine:
    shell: Shell
    seeds: np.ndarray
    """With a margin outside the shell, so that the grains at the surface are like all others."""
    radii: np.ndarray
    surface: str

    @classmethod
    def random(
        cls, settings: PristineSettings, diameter: float, source: np.random.SeedSequence
    ) -> "Pristine":
        settings.check_diameter(diameter)
        rng = np.random.default_rng(source)
        shell = Shell.random(diameter, settings.roughness, rng)
        layers = 1.25 if settings.surface == "smooth" else 2.0
        margin = layers * settings.grain_size * math.exp(settings.grain_spread)
        box = shell.bounds + np.array([[-margin], [margin]])
        seeds, radii = pack_seeds(box, settings.grain_size, settings.grain_spread, rng)
        near = np.linalg.norm(seeds, axis=1) * (1 - 1 / shell.relative_radius(seeds)) <= margin
        return cls(shell, seeds[near], radii[near], settings.surface)

    @cached_property
    def tessellation(self) -> Tessellation:
        return tessellate(self.seeds, self.radii)

    @cached_property
    def members(self) -> np.ndarray | None:
        """Which grains make up a particle of whole grains: at least the innermost one."""
        if self.surface == "smooth":
            return None
        levels = self.shell.relative_radius(self.seeds)
        return levels <= max(1, levels.min())

    @cached_property
    def facets(self) -> Facets:
        return facet_graph(self.tessellation, self.shell, self.members)

    @cached_property
    def volume(self) -> float:
        if self.members is None:
            return self.shell.volume
        return float(self.tessellation.grain_volumes()[self.members].sum())

    @cached_property
    def surface_points(self) -> np.ndarray:
        if self.members is None:
            return self.shell.surface_points
        cells = self.tessellation
        outer = np.isin(cells.facet_grains, np.flatnonzero(self.members)).sum(axis=1) == 1
        return cells.vertices[np.unique(cells.corners[outer.repeat(np.diff(cells.corner_offsets))])]

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest coordinates."""
        if self.members is None:
            return self.shell.bounds
        return np.array([self.surface_points.min(axis=0), self.surface_points.max(axis=0)])

    def outlines(self, planes: Planes, shapes: np.ndarray) -> BitStack:
        if self.members is None:
            return self.shell.outlines(planes, shapes)
        return self.tessellation.outlines(self.members, planes, shapes)
