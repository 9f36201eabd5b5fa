"""The facet graph of a particle: the grain boundaries along which it can crack."""

from typing import NamedTuple

import numpy as np

from dcrack.model.shell import Shell
from dcrack.model.tessellation import Tessellation, adjacency


class Facets(NamedTuple):
    """Convex polygons, which are neighbours where they share an edge within the particle."""

    vertices: np.ndarray
    corner_offsets: np.ndarray
    corners: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    """Of the part within the particle."""
    relative_radii: np.ndarray
    """Of each facet's centre, at most 1."""
    neighbour_offsets: np.ndarray
    neighbours: np.ndarray


def facet_graph(tessellation: Tessellation, shell: Shell, members: np.ndarray | None) -> Facets:
    """The facets between `members`, or without these, the facets that reach into the shell."""
    levels = shell.relative_radius(tessellation.vertices)
    if members is None:
        areas = tessellation.facet_areas(levels)
        edges = tessellation.edge_facets[levels[tessellation.edge_vertices].min(axis=1) <= 1]
    else:
        inner = np.isin(tessellation.facet_grains, np.flatnonzero(members)).all(axis=1)
        areas = tessellation.facet_areas() * inner
        edges = tessellation.edge_facets
    kept = areas > 0
    numbers = np.where(kept, np.cumsum(kept) - 1, -1)
    pairs = numbers[edges[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2)]
    neighbour_offsets, neighbours = adjacency(pairs[pairs.min(axis=1) >= 0], int(kept.sum()))

    sides = np.diff(tessellation.corner_offsets)
    used, corners = np.unique(tessellation.corners[np.repeat(kept, sides)], return_inverse=True)
    vertices = tessellation.vertices[used]
    corner_offsets = np.pad(np.cumsum(sides[kept]), (1, 0))
    centres = np.add.reduceat(vertices[corners], corner_offsets[:-1]) / sides[kept, None]
    return Facets(
        vertices=vertices,
        corner_offsets=corner_offsets.astype(np.int32),
        corners=corners.astype(np.int32),
        normals=tessellation.normals[kept],
        areas=areas[kept],
        relative_radii=np.minimum(shell.relative_radius(centres), 1),
        neighbour_offsets=neighbour_offsets,
        neighbours=neighbours,
    )
