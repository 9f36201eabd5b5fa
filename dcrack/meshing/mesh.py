"""The finished mesh of a particle, and its smooth surface. Points are x, y and z in µm."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dcrack.errors import DcrackError, check_choice
from dcrack.meshing import seams
from dcrack.meshing.carving import carve
from dcrack.meshing.cells import EMPTY, Cells, Interfaces, face_corners, spans, volumes
from dcrack.meshing.filling import fill
from dcrack.meshing.geometry import OUTSIDE, Geometry, parted_grains
from dcrack.meshing.improving import POLISHING, SHAPING, improve, smoothed
from dcrack.model.particle import Particle
from dcrack.model.voids import Voids

CRACK_FORMS = ("gaps", "faces")
CELLS_PER_GRAIN, CELLS_PER_PARTICLE = 4, 32
"""Across each, at least, by default."""


class Surface(IntEnum):
    OUTER = 1
    CRACK = 2
    PORE = 3
    GRAIN_BOUNDARY = 4


class Mesh(NamedTuple):
    points: np.ndarray
    cells: np.ndarray
    grains: np.ndarray
    """The number of each cell's grain, which is one more than that of its seed. In order."""
    faces: np.ndarray
    """All that bound a grain. An intact boundary is listed once, and a crack for each wall."""
    surfaces: np.ndarray
    """The `Surface` of each face, in order."""
    face_grains: np.ndarray
    """The grain that each face looks out of, and the one that it touches, or 0."""


def default_cell_size(grain_size: float, diameter: float) -> float:
    return min(grain_size / CELLS_PER_GRAIN, diameter / CELLS_PER_PARTICLE)


def mesh_particle(particle: Particle, cell_size: float, cracks: str = "gaps") -> Mesh:
    """With edges of about `cell_size`, and cracks as "gaps" or as "faces" of no thickness."""
    check_choice("form of cracks", cracks, CRACK_FORMS)
    voids, cracked = particle.voids, np.empty((0, 2), int)
    if cracks == "faces":
        voids, cracked = Voids(pores=particle.pores), _cracked_facets(particle)
    geometry = Geometry(particle.pristine, voids, cell_size)
    cells = improve(fill(_shaped(geometry), cell_size), geometry, POLISHING)
    if len(cracked):
        cells = smoothed(seams.with_room_to_part(cells, cracked), geometry)
    return _finished(cells, geometry, cracked)


def smooth_surface(particle: Particle, cell_size: float) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of the solid's surface: a closed manifold that faces out."""
    cells = _shaped(Geometry(particle.pristine, particle.voids, cell_size))
    faces = cells.interfaces()
    return cells.points[:, ::-1], faces.corners[cells.labels[faces.cells[:, 1]] == EMPTY, ::-1]


def _shaped(geometry: Geometry) -> Cells:
    cells = carve(geometry)
    if np.all(cells.labels == EMPTY):
        raise DcrackError(
            "Cracks and pores leave no solid in this particle that cells of "
            f"{geometry.size:.3g} µm could hold. Give a smaller --cell-size."
        )
    return improve(cells, geometry, SHAPING)


def _cracked_facets(particle: Particle) -> np.ndarray:
    pairs = parted_grains(particle.pristine, particle.cracks)
    if np.any(pairs == EMPTY):
        raise DcrackError(
            "This particle has cracks that are not grain boundaries, and only those can be faces "
            "of no thickness. Give --cracks gaps."
        )
    return pairs


def _finished(cells: Cells, geometry: Geometry, cracked: np.ndarray) -> Mesh:
    interfaces = cells.interfaces()
    sides, surfaces = cells.labels[interfaces.cells], _surfaces(cells, interfaces, geometry)
    is_seam = seams.is_among(sides, cracked)
    surfaces[is_seam] = Surface.CRACK
    numbers = np.append(interfaces.numbers[:, 0], interfaces.numbers[is_seam, 1])
    sides = np.vstack([sides, sides[is_seam, ::-1]])
    surfaces = np.append(surfaces, surfaces[is_seam])
    if len(cracked):
        cells = seams.parted(cells, cracked)

    kept = np.argsort(cells.labels, kind="stable")[np.sum(cells.labels == EMPTY) :]
    solid, places = cells.only(kept), np.zeros(len(cells.labels), int)
    places[kept] = np.arange(len(kept))
    order = np.argsort(surfaces, kind="stable")
    faces = face_corners(solid.corners, (4 * places[numbers // 4] + numbers % 4)[order])
    # From z, y, x to x, y, z is a mirroring, which an exchange of two corners undoes.
    points, corners = solid.points[:, ::-1].copy(), solid.corners[:, [1, 0, 2, 3]]
    if not np.all(volumes(points, corners) > 0):
        raise DcrackError("A cell of this mesh came out flat. Give a slightly other --cell-size.")
    return Mesh(
        points, corners, solid.labels + 1, faces[:, ::-1], surfaces[order], sides[order] + 1
    )


def _surfaces(cells: Cells, faces: Interfaces, geometry: Geometry) -> np.ndarray:
    grains, others = cells.labels[faces.cells].T
    is_wetted = others == EMPTY
    wetted = faces.corners[is_wetted]
    normals = spans(cells.points, wetted)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    voids = geometry.surface(cells.points[wetted].mean(axis=1), normals, grains[is_wetted]).voids
    surfaces = np.full(len(grains), Surface.GRAIN_BOUNDARY, np.int32)
    surfaces[is_wetted] = np.select(
        [voids == OUTSIDE, voids < len(geometry.voids.cracks.widths)],
        [Surface.OUTER, Surface.CRACK],
        Surface.PORE,
    )
    return surfaces
