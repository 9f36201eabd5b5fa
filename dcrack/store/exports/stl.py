"""The surface of the solid as a binary STL mesh."""

import struct

import numpy as np
from skimage.measure import marching_cubes

from dcrack.model.phases import SOLID
from dcrack.store.exports.format import ParticleFormat, Source

_LEVEL = 0.51
"""At exactly 1/2, voxels that share only an edge would pinch the surface into a line."""
_HEADER = b"dcrack: the solid of a cracked particle, in micrometres".ljust(80)
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def solid_surface(phases: np.ndarray, voxel_size: float) -> bytes:
    """Watertight, given background on all six sides. The box starts at the origin."""
    vertices, faces, _, _ = marching_cubes(phases == SOLID, _LEVEL)
    triangles = np.zeros(len(faces), _TRIANGLE)
    triangles["corners"] = corners = ((vertices[:, ::-1] + 0.5) * voxel_size)[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    triangles["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return _HEADER + struct.pack("<I", len(faces)) + triangles.tobytes()


def _write(source: Source) -> list[bytes]:
    return [solid_surface(source.phases, source.voxel_size)]


FORMAT = ParticleFormat((".stl",), _write)
