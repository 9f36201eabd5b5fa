"""From a carved mesh to one of well-shaped cells that fits the true surfaces."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dcrack.meshing import improving_kernels as kernels
from dcrack.meshing.cells import EMPTY, Cells
from dcrack.meshing.geometry import Geometry

_TOLERANCE = 0.08
"""In cell sizes, like the lengths below: the misfit that a change among fair cells may cause."""
_LONGEST = 1.5


class Round(NamedTuple):
    """Split, collapse, swap and smooth, once each. Cells are judged by their badness."""

    splits: bool
    shortest: tuple[float, ...]
    """Edges below these lengths are collapsed, in turn."""
    allowed: float
    """A collapse may make a cell this bad."""
    fair: float
    """A worse cell has its edges swapped."""


SHAPING = (
    Round(False, (0.1, 0.25, 0.6), 8.0, 4.0),
    Round(True, (0.6,), 4.0, 2.0),
    Round(True, (0.6,), 3.0, 2.0),
    Round(True, (0.6,), 3.0, 2.0),
)
"""It starts leniently, because most cuts leave slivers that only a worse cell can replace."""
POLISHING = (Round(False, (0.6,), 2.5, 1.6),) * 3


def improve(cells: Cells, geometry: Geometry, rounds: Iterable[Round]) -> Cells:
    size = geometry.size
    longest, tolerance = _LONGEST * size, _TOLERANCE * size
    for each in rounds:
        if each.splits:
            edges = cells.edges(cells.labels != EMPTY)
            cells = cells.bisected(edges[cells.lengths(edges) > longest])
        cells = _in_order(cells, size)
        quadrics, free = _quadrics(cells, geometry), np.flatnonzero(~cells.is_fixed)
        web = _web(cells, spare=len(cells.labels) // 2 + 4 * kernels.MOST_CELLS)
        for shortest in each.shortest:
            kernels.collapse(web, free, quadrics, shortest * size, longest, tolerance, each.allowed)
        kernels.swap(web, len(cells.labels), cells.is_fixed, tolerance / 2, each.fair)
        cells = cells._replace(corners=web.corners, labels=web.labels)
        cells = smoothed(cells.only(web.labels != kernels.GONE), geometry)
    return cells


def smoothed(cells: Cells, geometry: Geometry) -> Cells:
    """The same cells, with their points moved."""
    quadrics, free = _quadrics(cells, geometry), np.flatnonzero(~cells.is_fixed)
    web = _web(cells, spare=0)
    for _ in range(2):
        kernels.smooth(web, free, quadrics, _TOLERANCE * geometry.size)
    return cells._replace(points=web.points)


def _in_order(cells: Cells, size: float) -> Cells:
    """Near points and cells get near numbers, which keeps the work in the processor's cache."""
    order = np.lexsort(np.floor(cells.points / (3 * size)).T)
    corners = np.argsort(order).astype(np.int32)[cells.corners]
    by_point = np.argsort(corners[:, 0], kind="stable")
    return Cells(
        cells.points[order], corners[by_point], cells.labels[by_point], cells.is_fixed[order]
    )


def _quadrics(cells: Cells, geometry: Geometry) -> np.ndarray:
    faces = cells.interfaces()
    return geometry.quadrics(cells.points, faces.corners, cells.labels[faces.cells])


def _web(cells: Cells, spare: int) -> kernels.Web:
    """With room for `spare` cells more."""
    labels = np.pad(cells.labels, (0, spare), constant_values=kernels.GONE)
    web = kernels.Web(
        cells.points.copy(),
        np.pad(cells.corners, ((0, spare), (0, 0))),
        labels,
        np.empty(len(labels)),
        np.full(len(cells.points), -1, np.int32),
        np.empty(4 * len(labels), np.int32),
    )
    kernels.link(web, 0, len(cells.labels))
    return web
