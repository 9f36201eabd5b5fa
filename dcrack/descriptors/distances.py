"""Exact Euclidean distances between voxel centres, in voxels.

The `edt` package takes several times as long and does not say which voxel is nearest.
"""

import numpy as np

from dcrack.descriptors.distances_kernels import FAR, transform_by_envelopes, transform_by_shifts

LONGEST_SIDE = FAR - 1
MOST_VOXELS = 2**31 - 1


def distances(targets: np.ndarray) -> np.ndarray:
    """From each voxel to the nearest of `targets`, of which there must be one."""
    squared = np.empty(targets.shape, np.int32)
    transform_by_shifts(np.ascontiguousarray(targets, bool), squared)
    return _root(squared)


def nearest_targets(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distances, and the flat index of the target at which each ends."""
    squared, nearest = np.empty(targets.shape, np.int32), np.empty(targets.shape, np.int32)
    transform_by_envelopes(np.ascontiguousarray(targets, bool), squared, nearest)
    return _root(squared), nearest


def _root(squared: np.ndarray) -> np.ndarray:
    lengths = squared.view(np.float32)  # Layer by layer and in place, to save a volume.
    for layer in range(len(squared)):
        np.sqrt(squared[layer].astype(np.float32), out=lengths[layer])
    return lengths
