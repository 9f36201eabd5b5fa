"""Uncracked particles: a shell filled with grains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcrack.model.bits import BitStack
from dcrack.model.defects import Host
from dcrack.model.facets import Facets, facet_graph
from dcrack.model.grains import crystal_orientations
from dcrack.model.planes import Planes
from dcrack.model.shell import Shell
from dcrack.model.tessellation import Tessellation, tessellate


@dataclass(frozen=True, eq=False)
class Pristine:
    shell: Shell
    seeds: np.ndarray
    """With a margin outside the shell, so that the grains at the surface are like all others."""
    radii: np.ndarray
    surface: str
    c_axes: str = "random"

    def host(self, grain_size: float) -> Host:
        return Host(self.volume, self.facets, grain_size)

    @cached_property
    def orientations(self) -> np.ndarray:
        return crystal_orientations(self.seeds, self.c_axes)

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
        return facet_graph(self.tessellation, self.shell, self.members, self.orientations[:, 2])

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
