"""VTK image data, for ParaView and for DAMASK's grid solver."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dcrack.model.phases import CRACK, SOLID

BACKGROUND_MATERIAL, CRACK_MATERIAL, FIRST_GRAIN_MATERIAL = range(3)


def image_data(phases: np.ndarray, grains: np.ndarray, voxel_size: float) -> bytes:
    """In metres, with one cell for each voxel."""
    import pyvista

    grid = pyvista.ImageData(
        dimensions=[extent + 1 for extent in phases.shape[::-1]], spacing=(voxel_size * 1e-6,) * 3
    )
    grid.cell_data["phases"] = phases.ravel()
    grid.cell_data["grains"] = grains.ravel().view(np.int32)
    grid.cell_data["material"] = _materials(phases, grains).ravel()
    with TemporaryDirectory() as folder:
        path = Path(folder, "particle.vti")
        grid.save(path)
        return path.read_bytes()


def _materials(phases: np.ndarray, grains: np.ndarray) -> np.ndarray:
    """DAMASK wants a material for every number up to the highest, so the grains leave no gaps."""
    occurs = np.zeros(int(grains.max()) + 1, bool)
    occurs[grains[phases == SOLID]] = True
    numbers = np.where(occurs, FIRST_GRAIN_MATERIAL + occurs.cumsum() - 1, BACKGROUND_MATERIAL)
    materials = numbers.astype(np.int32)[grains]
    materials[phases == CRACK] = CRACK_MATERIAL
    return materials
