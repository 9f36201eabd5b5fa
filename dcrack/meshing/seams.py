"""Cracks of no thickness: the grains on the two sides get points of their own, in one place."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcrack.meshing.cells import EMPTY, FACES, Cells, face_corners, shared_faces

_SIDES = np.array([[0, 1], [1, 2], [0, 2]])


def is_among(pairs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each pair of numbers is one of the `others`, in either order."""
    return np.isin(_codes(pairs), _codes(others))


def with_room_to_part(cells: Cells, cracked: np.ndarray) -> Cells:
    """Refined until the cracks between the `cracked` pairs of grains can open everywhere.

    The points of a crack's front are shared by its sides. So an edge that joins two of them across
    the crack would stitch it shut, and a face with three could not open at all.
    """
    while True:
        faces = cells.interfaces()
        corners, twins = _parted(cells, cracked)
        ends = cells.corners.ravel()[twins[:, 0]]
        is_shared = np.equal(*corners.ravel()[twins.transpose(1, 0, 2)])
        edges, wetted = ends[:, _SIDES], faces.corners[cells.labels[faces.cells[:, 1]] == EMPTY]
        _, numbers, counts = np.unique(_codes(edges), return_inverse=True, return_counts=True)
        is_front = (counts[numbers] == 1) & ~is_among(edges, wetted[:, _SIDES])
        is_stitch = is_shared[:, _SIDES].all(axis=2) & ~is_front
        lone = np.flatnonzero(is_shared.all(axis=1) & is_front.all(axis=1))
        is_stitch[lone, cells.lengths(edges[lone]).argmax(axis=1)] = True
        if not is_stitch.any():
            return cells
        cells = cells.bisected(np.unique(edges[is_stitch], axis=0))


def parted(cells: Cells, cracked: np.ndarray) -> Cells:
    """The same cells, with a point for each side of the cracks."""
    corners = _parted(cells, cracked)[0]
    originals = np.zeros(corners.max() + 1, int)
    originals[corners] = cells.corners
    return Cells(cells.points[originals], corners, cells.labels, cells.is_fixed[originals])


def _parted(cells: Cells, cracked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """New corners for the cells, and where each crack face has its three on either side."""
    faces, is_solid = cells.interfaces(), cells.labels != EMPTY
    in_crack = np.zeros(len(cells.points), bool)
    in_crack[faces.corners[is_among(cells.labels[faces.cells], cracked)]] = True
    near = np.flatnonzero(is_solid & in_crack[cells.corners].any(axis=1))
    own = cells.corners[near]
    pairs = shared_faces(own, np.ones(len(cells.points), bool))
    by_point = np.argsort(face_corners(own, pairs.ravel()), axis=1).reshape(-1, 2, 3)
    twins = pairs[..., None] // 4 * 4 + np.take_along_axis(FACES[pairs % 4], by_point, axis=2)
    is_crack = is_among(cells.labels[near[pairs // 4]], cracked)

    links = twins[~is_crack].transpose(1, 0, 2).reshape(2, -1)
    graph = sparse.coo_array((np.ones(links.shape[1], bool), tuple(links)), (own.size,) * 2)
    copies = connected_components(graph, directed=False)[1].reshape(-1, 4)
    corners = cells.corners.copy()
    corners[near] = np.where(in_crack[own], len(cells.points) + copies, own)
    return corners, (4 * near[twins // 4] + twins % 4)[is_crack]


def _codes(pairs: np.ndarray) -> np.ndarray:
    return pairs.max(axis=-1).astype(np.int64) * 2**32 + pairs.min(axis=-1)
