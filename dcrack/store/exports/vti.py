"""VTK image data, for ParaView and for DAMASK's grid solver."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dcrack.model.phases import CRACK, SOLID
from dcrack.store.exports.damask import material_file
from dcrack.store.exports.format import ParticleFormat, Source

BACKGROUND_MATERIAL, CRACK_MATERIAL, FIRST_GRAIN_MATERIAL = range(3)


def _image_data(cells: dict[str, np.ndarray], voxel_size: float) -> bytes:
    """In metres, with one cell for each voxel."""
    import pyvista

    corners = [extent + 1 for extent in cells["phases"].shape[::-1]]
    grid = pyvista.ImageData(dimensions=corners, spacing=(voxel_size * 1e-6,) * 3)
    for name, values in cells.items():
        grid.cell_data[name] = values.ravel()
    with TemporaryDirectory() as folder:
        path = Path(folder, "particle.vti")
        grid.save(path)
        return path.read_bytes()


def _materials(phases: np.ndarray, grains: np.ndarray, occurs: np.ndarray) -> np.ndarray:
    """DAMASK wants a material for every number up to the highest, so the grains leave no gaps."""
    numbers = np.where(occurs, FIRST_GRAIN_MATERIAL + occurs.cumsum() - 1, BACKGROUND_MATERIAL)
    materials = numbers.astype(np.int32)[grains]
    materials[phases == CRACK] = CRACK_MATERIAL
    return materials


def _write(source: Source) -> list[bytes]:
    phases, grains, angles = source.phases, source.grains, source.particle.euler_angles
    occurs = np.zeros(len(angles) + 1, bool)
    occurs[grains[phases == SOLID]] = True
    cells = {
        "phases": phases,
        "grains": grains.view(np.int32),
        "material": _materials(phases, grains, occurs),
    }
    return [_image_data(cells, source.voxel_size), material_file(angles[occurs[1:]])]


FORMAT = ParticleFormat((".vti", "-material.yaml"), _write)
