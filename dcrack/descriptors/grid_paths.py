"""Path lengths as the paper takes them: dijkstra3d on the 26-neighbour grid."""

import numpy as np
from scipy import ndimage

from dcrack.errors import import_extra


def grid_lengths(transport: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """From each voxel of `transport` to `targets`, in voxels; infinite where there is no path."""
    dijkstra3d = import_extra("dijkstra3d", "paper")
    shore = targets & ndimage.maximum_filter(transport, size=3)
    if not shore.any():
        return np.full(transport.shape, np.inf, np.float32)
    # dijkstra3d works in Fortran order, which the transposes have without a copy.
    return dijkstra3d.euclidean_distance_field((transport | shore).T, np.argwhere(shore.T)).T
