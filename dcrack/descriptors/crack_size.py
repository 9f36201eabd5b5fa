"""Crack area and width of a volume that has no facets.

A sheet of area A that is dilated by r has, by Steiner's formula and but for its corners, the
surface S = 2A + 2Mr and the volume V = Sr − Mr². M, the integral of mean curvature, stems from its
rim. Taking A as S/2 would count the rims, and so overstate it by a quarter to a half.
"""

import math

import numpy as np

from dcrack.descriptors.surface import mean_curvature_integral, surface_area
from dcrack.model.phases import CRACK


def estimate_crack_size(phases: np.ndarray, voxel_size: float) -> dict[str, float]:
    cracks = phases == CRACK
    volume, surface = np.count_nonzero(cracks), surface_area(cracks)
    # Round pores have no sheet at all, and would make this negative.
    area = math.sqrt(max(surface**2 / 4 - mean_curvature_integral(cracks) * volume, 0))
    width = 4 * volume / (surface + 2 * area) if volume else 0.0
    return {
        "crack_area_per_volume": float(area / np.count_nonzero(phases) / voxel_size),
        "crack_width": float(width * voxel_size),
    }
