"""What must hold of any mesh, worked out without the code under test."""

from collections import Counter

import numpy as np

from dcrack.meshing.mesh import Surface

OUTWARD = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]


def volumes(points, cells):
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6


def areas(points, faces):
    first, second, third = points[faces.T]
    return np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2


def turned(faces):
    """As tuples that begin at the lowest point, and keep their sense."""
    columns = (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3
    return list(map(tuple, np.take_along_axis(faces, columns, axis=1).tolist()))


def assert_closed_manifold(faces):
    edges = Counter((face[k], face[k - 1]) for face in faces.tolist() for k in range(3))
    assert all(count == 1 == edges[end, start] for (start, end), count in edges.items())


def assert_valid(mesh):
    """Positive cells, at most two to a face, and exactly the faces that bound a grain tagged."""
    assert volumes(mesh.points, mesh.cells).min() > 0
    assert len(np.unique(mesh.cells)) == len(mesh.points)
    faces = turned(mesh.cells[:, OUTWARD].reshape(-1, 3))
    grain_behind = dict(zip(faces, mesh.grains.repeat(4).tolist(), strict=True))
    assert len(grain_behind) == len(faces)
    sides = {
        (a, b, c): (g, grain_behind.get((a, c, b), 0)) for (a, b, c), g in grain_behind.items()
    }
    is_intact = mesh.surfaces == Surface.GRAIN_BOUNDARY
    tagged = map(tuple, np.where(is_intact[:, None], mesh.face_grains, mesh.face_grains * [1, 0]))
    assert dict(zip(turned(mesh.faces), tagged, strict=True)) == {
        face: pair for face, pair in sides.items() if pair[0] > pair[1]
    }
    assert mesh.face_grains[is_intact].all()
