"""Tetrahedra that fill space, and the few things that every stage of meshing does with them."""

from typing import NamedTuple

import numpy as np

EMPTY = -1
"""The label of a cell in a crack, in a pore or outside the particle."""
EDGES = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
"""Opposite each corner, and counter-clockwise from outside."""


class Interfaces(NamedTuple):
    """The triangles between unlike cells, each facing out of the first of its two."""

    corners: np.ndarray
    cells: np.ndarray
    """The one with the higher label comes first, so the first is always solid."""
    numbers: np.ndarray
    """As a face of each of the two, for `face_corners`."""


class Cells(NamedTuple):
    """A conforming mesh of a particle and of the empty space in and about it."""

    points: np.ndarray
    corners: np.ndarray
    labels: np.ndarray
    """The number of the seed of each cell's grain, or EMPTY."""
    is_fixed: np.ndarray
    """True for the points on the hull, which is empty space."""

    def edges(self, among: np.ndarray) -> np.ndarray:
        """The distinct edges of some of the cells, in order, with the lower end first."""
        codes = np.sort(self._codes(self.corners[among][:, EDGES]), axis=None)
        distinct = codes[np.diff(codes, prepend=-1) > 0]
        return np.column_stack(np.divmod(distinct, len(self.points)))

    def lengths(self, edges: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.points[edges[..., 0]] - self.points[edges[..., 1]], axis=-1)

    def bisected(self, edges: np.ndarray) -> "Cells":
        return self.split(edges, self.points[edges].mean(axis=1))

    def split(self, edges: np.ndarray, at: np.ndarray) -> "Cells":
        """With a new point on each of the distinct `edges`. The new points are numbered last.

        Every cell splits its edges in the same order, the longest first, so that faces conform.
        """
        if not len(edges):
            return self
        count = len(self.points)
        grown = self._replace(
            points=np.vstack([self.points, at]),
            is_fixed=np.append(self.is_fixed, self.is_fixed[edges].all(axis=1)),
        )
        codes = grown._codes(edges)
        by_code, ranks = np.argsort(codes), np.argsort(np.argsort(self.lengths(edges)))
        codes, is_end = codes[by_code], np.zeros(len(grown.points), bool)
        is_end[edges] = True
        corners, labels, finished = self.corners, self.labels, []
        while len(corners):
            rows, columns = np.nonzero(is_end[corners][:, EDGES].all(axis=2))
            own = grown._codes(corners[rows[:, None], EDGES[columns]])
            places = np.searchsorted(codes, own).clip(max=len(codes) - 1)
            numbers = np.full((len(corners), 6), -1, np.int32)
            numbers[rows, columns] = np.where(codes[places] == own, by_code[places], -1)
            splits = numbers.max(axis=1) >= 0
            finished.append((corners[~splits], labels[~splits]))
            corners, labels, numbers = corners[splits], labels[splits], numbers[splits]
            rows, first = np.arange(len(corners)), np.where(numbers < 0, -1, ranks[numbers])
            first = first.argmax(axis=1)
            halves = np.stack([corners, corners])
            for half, end in zip(halves, EDGES[first].T, strict=True):
                half[rows, end] = count + numbers[rows, first]
            corners, labels = halves.reshape(-1, 4), np.tile(labels, 2)
        corners, labels = map(np.concatenate, zip(*finished, strict=True))
        return grown._replace(corners=corners, labels=labels)

    def only(self, kept: np.ndarray) -> "Cells":
        """Some of the cells in the given order, and only their points."""
        corners, is_used = self.corners[kept], np.zeros(len(self.points), bool)
        is_used[corners] = True
        numbers = (np.cumsum(is_used) - 1).astype(np.int32)
        return Cells(
            self.points[is_used], numbers[corners], self.labels[kept], self.is_fixed[is_used]
        )

    def touched(self, among: np.ndarray) -> np.ndarray:
        """Whether each point is a corner of one of these cells."""
        return np.bincount(self.corners[among].ravel(), minlength=len(self.points)) > 0

    def interfaces(self) -> Interfaces:
        any_label = np.empty(len(self.points), self.labels.dtype)
        any_label[self.corners] = self.labels[:, None]
        is_shared = np.zeros(len(self.points), bool)
        is_shared[self.corners[any_label[self.corners] != self.labels[:, None]]] = True
        pairs = shared_faces(self.corners, is_shared)
        first, second = self.labels[pairs // 4].T
        pairs = np.where((first > second)[:, None], pairs, pairs[:, ::-1])[first != second]
        return Interfaces(face_corners(self.corners, pairs[:, 0]), pairs // 4, pairs)

    def _codes(self, edges: np.ndarray) -> np.ndarray:
        one, other = edges[..., 0], edges[..., 1]
        return np.minimum(one, other).astype(np.int64) * len(self.points) + np.maximum(one, other)


def face_corners(corners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """A face's number is four times that of its cell, plus that of the opposite corner."""
    return corners[faces[:, None] // 4, FACES[faces % 4]]


def shared_faces(corners: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The two numbers of each face that two cells share, of those between the points `among`."""
    faces = np.flatnonzero(among[corners][:, FACES].all(axis=2))
    low, middle, high = np.sort(face_corners(corners, faces), axis=1).astype(np.int64).T
    edge = low * len(among) + middle
    order = np.lexsort([high, edge])
    twins = np.flatnonzero((np.diff(edge[order]) == 0) & (np.diff(high[order]) == 0))
    return faces[order[np.column_stack([twins, twins + 1])]]


def hull(corners: np.ndarray) -> np.ndarray:
    """The faces that belong to one cell only, facing out."""
    is_alone = np.ones(corners.size, bool)
    is_alone[shared_faces(corners, np.ones(corners.max() + 1, bool))] = False
    return face_corners(corners, np.flatnonzero(is_alone))


def spans(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Normals whose lengths are the areas."""
    first, second, third = points[triangles.T]
    return np.cross(second - first, third - first) / 2


def volumes(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    heights = points[corners[:, 3]] - points[corners[:, 0]]
    return np.einsum("ij,ij->i", spans(points, corners[:, :3]), heights) / 3


def qualities(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The mean ratio: 1 for a regular tetrahedron, and 0 for a flat one."""
    squares = sum(((points[corners[:, a]] - points[corners[:, b]]) ** 2).sum(1) for a, b in EDGES)
    return 12 * np.cbrt(3 * volumes(points, corners).clip(0)) ** 2 / squares
