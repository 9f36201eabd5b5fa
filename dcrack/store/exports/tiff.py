"""ImageJ stacks that carry their scale."""

import io

import numpy as np
import tifffile

from dcrack.model.phases import CRACK, SOLID
from dcrack.store.segmented import PHASES_NOTE


def phases_tiff(phases: np.ndarray, voxel_size: float) -> bytes:
    return _stack(phases, voxel_size, f"solid={SOLID},crack={CRACK}")


def taufactor_tiff(phases: np.ndarray, voxel_size: float) -> bytes:
    """TauFactor takes 1 for the phase that conducts, which here is the solid."""
    return _stack((phases == SOLID).view(np.uint8), voxel_size, "solid=1")


def _stack(labels: np.ndarray, voxel_size: float, meaning: str) -> bytes:
    header = {
        "axes": "ZYX",
        "spacing": voxel_size,
        "unit": "um",
        "min": 0,
        "max": int(labels.max()),  # Or ImageJ shows these small values as black.
        "Info": PHASES_NOTE + meaning,
    }
    file = io.BytesIO()
    tifffile.imwrite(file, labels, imagej=True, resolution=(1 / voxel_size,) * 2, metadata=header)
    return file.getvalue()
