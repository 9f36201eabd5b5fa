import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from dcrack.meshing.cells import Cells, hull, qualities
from tests.meshing.checks import areas, assert_closed_manifold, volumes


@pytest.mark.parametrize("seed", range(3))
def test_splitting_any_edges_keeps_the_mesh_conforming_and_each_label_its_volume(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((40, 3))
    corners = Delaunay(points).simplices
    corners = np.where(volumes(points, corners)[:, None] > 0, corners, corners[:, [1, 0, 2, 3]])
    cells = Cells(points, corners, rng.integers(3, size=len(corners)), np.zeros(40, bool))
    edges = cells.edges(cells.labels >= 0)
    edges = edges[rng.random(len(edges)) < 0.3 * (seed + 1)]
    shares = rng.uniform(0.1, 0.9, (len(edges), 1))

    split = cells.split(edges, shares * points[edges[:, 0]] + (1 - shares) * points[edges[:, 1]])

    own = volumes(split.points, split.corners)
    assert own.min() > 0
    before = np.bincount(cells.labels, volumes(points, corners))
    assert np.bincount(split.labels, own) == pytest.approx(before)
    assert_closed_manifold(hull(split.corners))
    assert areas(split.points, hull(split.corners)).sum() == pytest.approx(ConvexHull(points).area)
    assert not {*map(tuple, edges)} & {*map(tuple, split.edges(split.labels >= 0))}


def test_quality_is_the_mean_ratio():
    regular = [[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]]
    points = np.array([*regular, [0, 0, 0], *np.eye(3)], float)
    cells = np.array([[0, 1, 2, 3], [4, 5, 6, 7], [5, 4, 6, 7]])
    assert qualities(points, cells) == pytest.approx([1, 4 / 3 * 0.5 ** (2 / 3), 0])
