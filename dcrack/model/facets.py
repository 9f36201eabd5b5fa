"""The facet graph of a particle: the grain boundaries along which it can crack."""

from typing import NamedTuple

import numpy as np

from dcrack.model.shell import Shell
from dcrack.model.tessellation import Tessellation, adjacency


class Facets(NamedTuple):
    """Convex polygons, which are neighbours where they share an edge within the particle.

    A radius here is relative: 0 at the centre and 1 on the shell.
    """

    vertices: np.ndarray
    corner_offsets: np.ndarray
    corners: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    """Of the part within the particle."""
    relative_radii: np.ndarray
    """Of each facet's centre."""
    neighbour_offsets: np.ndarray
    neighbours: np.ndarray
    vertex_radii: np.ndarray
    reaches: np.ndarray
    """The least radius of each facet."""
    link_reaches: np.ndarray
    """And of the edge that it shares with each of its `neighbours`."""
    facing: np.ndarray
    """The squared cosine between the normal and the radius."""
    mismatches: np.ndarray
    """The squared sine between the c axes of the two grains."""
    seeds: np.ndarray
    grains: np.ndarray
    """The numbers of the two seeds."""
    scale: float = 1.0
    """Enlarges the grains about the centre, after which those that leave the shell do not count.

    So a fit tries any coarser grain size without a new tessellation. It does not use `areas`.
    """


def facet_graph(
    tessellation: Tessellation, shell: Shell, members: np.ndarray | None, c_axes: np.ndarray
) -> Facets:
    """The facets between `members`, or without these, the facets that reach into the shell."""
    levels = shell.relative_radius(tessellation.vertices)
    if members is None:
        areas = tessellation.facet_areas(levels)
    else:
        inner = np.isin(tessellation.facet_grains, np.flatnonzero(members)).all(axis=1)
        areas, levels = tessellation.facet_areas() * inner, np.minimum(levels, 1)
    kept, edge_reaches = areas > 0, levels[tessellation.edge_vertices].min(axis=1)
    numbers = np.where(kept, np.cumsum(kept) - 1, -1)
    edges = tessellation.edge_facets[edge_reaches <= 1]
    pairs = numbers[edges[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2)]
    is_link = pairs.min(axis=1) >= 0
    neighbour_offsets, neighbours, links = adjacency(pairs[is_link], int(kept.sum()))

    sides = np.diff(tessellation.corner_offsets)
    used, corners = np.unique(tessellation.corners[np.repeat(kept, sides)], return_inverse=True)
    vertices = tessellation.vertices[used]
    corner_offsets = np.pad(np.cumsum(sides[kept]), (1, 0))
    centres = np.add.reduceat(vertices[corners], corner_offsets[:-1]) / sides[kept, None]
    normals, grains = tessellation.normals[kept], tessellation.facet_grains[kept] % len(c_axes)
    return Facets(
        vertices=vertices,
        corner_offsets=corner_offsets.astype(np.int32),
        corners=corners.astype(np.int32),
        normals=normals,
        areas=areas[kept],
        relative_radii=shell.relative_radius(centres),
        neighbour_offsets=neighbour_offsets,
        neighbours=neighbours,
        vertex_radii=levels[used],
        reaches=np.minimum.reduceat(levels[used][corners], corner_offsets[:-1]),
        link_reaches=edge_reaches[edge_reaches <= 1].repeat(3)[is_link][links].astype(np.float32),
        facing=np.sum(normals * centres, axis=1) ** 2 / np.sum(centres**2, axis=1),
        mismatches=1 - np.sum(c_axes[grains[:, 0]] * c_axes[grains[:, 1]], axis=1) ** 2,
        seeds=tessellation.seeds,
        grains=grains.astype(np.int32),
    )
