"""Crack area and width of a volume that has no facets."""

import numpy as np

from dcrack.descriptors.surface import surface_area
from dcrack.model.phases import BACKGROUND, CRACK


def estimate_crack_size(phases: np.ndarray, voxel_size: float) -> dict[str, float]:
    cracks = phases == CRACK
    area = surface_area(cracks) / 2
    return {
        "crack_area_per_volume": area / np.count_nonzero(phases != BACKGROUND) / voxel_size,
        "crack_width": np.count_nonzero(cracks) / area * voxel_size if area else 0.0,
    }
