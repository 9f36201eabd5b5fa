"""A tetrahedral mesh in Gmsh's format 4.1, as text."""

from collections.abc import Iterator

import numpy as np

from dcrack.meshing.filling import MESHER
from dcrack.meshing.mesh import Mesh, Surface, mesh_particle
from dcrack.store.exports import meshes
from dcrack.store.exports.format import ParticleFormat, Source

_TRIANGLE, _TETRAHEDRON = 2, 4
_ROWS_AT_A_TIME = 50_000


def _rows(pattern: str, values: np.ndarray, first: int | None = None) -> Iterator[str]:
    """A line for each row, which begins with its number if the `first` is given."""
    for start in range(0, len(values), _ROWS_AT_A_TIME):
        table = values[start : start + _ROWS_AT_A_TIME].astype(object)
        if first is not None:
            table = np.column_stack([first + start + np.arange(len(table)), table])
        yield f"{pattern}\n" * len(table) % tuple(table.ravel())


def _groups(elements: np.ndarray, tags: np.ndarray) -> dict[int, np.ndarray]:
    """The `tags` are in order."""
    distinct, starts = np.unique(tags, return_index=True)
    return dict(zip(distinct.tolist(), np.split(elements, starts[1:]), strict=True))


def _sections(mesh: Mesh, crystals: dict[str, np.ndarray]) -> Iterator[str]:
    """Each kind of surface and each grain is an entity, and a physical group of the same number."""
    surfaces, volumes = _groups(mesh.faces, mesh.surfaces), _groups(mesh.cells, mesh.grains)
    yield f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(surfaces)}\n"
    yield from (f'2 {tag} "{Surface(tag).name.lower()}"\n' for tag in surfaces)
    yield f"$EndPhysicalNames\n$Entities\n0 0 {len(surfaces)} {len(volumes)}\n"
    for tag, corners in (*surfaces.items(), *volumes.items()):
        own = mesh.points[corners.ravel()]
        yield " ".join(map(str, [tag, *own.min(axis=0), *own.max(axis=0), 1, tag, 0])) + "\n"

    count = len(mesh.points)
    yield f"$EndEntities\n$Nodes\n1 {count} 1 {count}\n3 {mesh.grains[0]} 0 {count}\n"
    yield from _rows("%d", np.arange(1, count + 1))
    yield from _rows("%r %r %r", mesh.points)

    count, first = len(mesh.faces) + len(mesh.cells), 1
    yield f"$EndNodes\n$Elements\n{len(surfaces) + len(volumes)} {count} 1 {count}\n"
    for dimension, kind, groups in (2, _TRIANGLE, surfaces), (3, _TETRAHEDRON, volumes):
        for tag, corners in groups.items():
            yield f"{dimension} {tag} {kind} {len(corners)}\n"
            yield from _rows("%d" + " %d" * (dimension + 1), corners + 1, first)
            first += len(corners)
    yield "$EndElements\n"

    # meshio wants a value for every element, so a face has those of the grain that it bounds.
    grains = np.append(mesh.face_grains[:, 0], mesh.grains)
    others = np.pad(mesh.face_grains[:, 1], (0, len(mesh.cells)))
    data = {"grain": (1, grains), "other_grain": (1, others)}
    for name, values in crystals.items():
        texts = np.array([" ".join(f"{value:.6f}" for value in row) for row in values], object)
        data[name] = values.shape[1], texts[grains - 1]
    for name, (width, column) in data.items():
        yield f'$ElementData\n1\n"{name}"\n1\n0\n3\n0\n{width}\n{count}\n'
        yield from _rows("%d %s", column, 1)
        yield "$EndElementData\n"


def _write(source: Source, cracks: str, cell_size: float | None) -> list[bytes]:
    mesh = meshes.meshed(mesh_particle, source, cell_size, cracks=cracks)
    sections = _sections(mesh, meshes.crystal_data(source))
    return [b"".join(map(str.encode, sections))]


FORMAT = ParticleFormat(
    (".msh",), _write, meshes.OPTIONS, bytes_per_voxel=0, mesh_memory=meshes.memory, extra=MESHER
)
