"""TetGen fills each grain anew, within the faces that it has."""

import threading

import numpy as np

from dcrack.errors import import_extra
from dcrack.meshing.cells import EMPTY, Cells, hull, qualities

MESHER = "tetgen", "mesh"
"""The module, and the extra that brings it."""

_LARGEST = 0.2
"""The volume of a cell, over the cube of the cell size."""
_FLATTEST = 0.02
"""A filling with a cell of less quality is not taken."""
_ONE_AT_A_TIME = threading.Lock()
"""TetGen keeps its error bounds and random numbers in globals."""


def fill(cells: Cells, size: float) -> Cells:
    """A grain keeps its cells where TetGen fails, or would change its faces."""
    faces = cells.interfaces()
    triangles = np.vstack([faces.corners, faces.corners[:, ::-1]])
    owners = cells.labels[faces.cells].T.ravel()
    order = np.argsort(owners, kind="stable")
    grains, starts = np.unique(owners[order], return_index=True)
    points, corners, labels, count = [cells.points], [], [], len(cells.points)
    for grain, skin in zip(grains, np.split(triangles[order], starts[1:]), strict=True):
        if grain == EMPTY:
            continue
        used, own = np.unique(skin, return_inverse=True)
        if filling := _tetrahedralize(cells.points[used], own.reshape(-1, 3), size):
            inner = filling[0][len(used) :]
            corners.append(np.append(used, count + np.arange(len(inner)))[filling[1]])
            labels.append(np.full(len(filling[1]), grain))
            points.append(inner)
            count += len(inner)
    kept = ~np.isin(cells.labels, [each[0] for each in labels])
    return Cells(
        np.vstack(points),
        np.vstack([cells.corners[kept], *corners], dtype=np.int32),
        np.concatenate([cells.labels[kept], *labels], dtype=np.int32),
        np.pad(cells.is_fixed, (0, count - len(cells.points))),
    )


def _tetrahedralize(
    points: np.ndarray, skin: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Points, of which the given ones come first, and cells whose hull is exactly the `skin`."""
    mesher = import_extra(*MESHER).TetGen(points, skin.astype(np.int32))
    try:
        with _ONE_AT_A_TIME:
            nodes, corners, *_ = mesher.tetrahedralize(
                nobisect=True,
                nomergefacet=True,
                minratio=1.2,
                mindihedral=20.0,
                optmaxdihedral=150.0,
                fixedvolume=True,
                maxvolume=_LARGEST * size**3,
            )
    except RuntimeError:
        return None
    if not np.array_equal(nodes[: len(points)], points):
        return None
    if not np.array_equal(_sorted(hull(corners)), _sorted(skin)):
        return None
    return (nodes, corners) if qualities(nodes, corners).min() > _FLATTEST else None


def _sorted(triangles: np.ndarray) -> np.ndarray:
    triangles = np.sort(triangles, axis=1)
    return triangles[np.lexsort(triangles.T)]
