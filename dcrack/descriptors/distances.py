"""Exact Euclidean distances between voxel centres, in voxels.

The `edt` package takes three times as long and does not say which voxel is nearest.
"""

import numpy as np

from dcrack.descriptors.distances_kernels import FAR, transform

LONGEST_SIDE = FAR - 1
MOST_VOXELS = 2**31 - 1


def distances(targets: np.ndarray) -> np.ndarray:
    """From each voxel to the nearest of `targets`, of which there must be one."""
    return _transform(targets, 1)[0]


def nearest_targets(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distances, and the flat index of the target at which each ends."""
    return _transform(targets, len(targets))


def _transform(targets: np.ndarray, kept_layers: int) -> tuple[np.ndarray, np.ndarray]:
    squared = np.empty(targets.shape, np.int32)
    nearest = np.empty((kept_layers, *targets.shape[1:]), np.int32)
    transform(np.ascontiguousarray(targets, bool), squared, nearest)
    lengths = squared.view(np.float32)  # Layer by layer and in place, to save a volume.
    for layer in range(len(squared)):
        lengths[layer] = np.sqrt(squared[layer].astype(np.float32))
    return lengths, nearest
