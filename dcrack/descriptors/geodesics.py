"""Shortest paths from the solid to the background that go around the cracks.

A path is a chain of straight legs between voxel centres. A leg passes only between voxels that are
joined by their faces, so it cannot leak through a diagonal wall. Most voxels see their nearest
background voxel and keep their exact Euclidean distance; only the others are searched.
"""

import numpy as np

from dcrack.descriptors.geodesics_kernels import Field, cast_shadows, fill_shadows, measure_room

_MOST_QUEUED = 14
"""For each voxel: seven offers, and a correction of each."""


def free_room(phases: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    """What lines of sight need to know of the distances to the nearest voxel that is not solid."""
    room = np.empty(phases.size, np.uint8)
    measure_room(phases.ravel(), clearance.ravel(), room)
    return room


def geodesic_lengths(
    phases: np.ndarray, depths: np.ndarray, nearest: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """In voxels; infinite in cracks and in the solid that they seal off.

    `depths` and `nearest` are the background's `nearest_targets`. `nearest` is used up.
    """
    lengths = depths.copy()
    layers, rows, columns = phases.shape
    states = np.zeros(phases.size, np.uint8)
    field = Field((layers, rows, columns), room, lengths.ravel(), nearest.ravel(), states)
    shadowed = cast_shadows(phases.ravel(), field)
    # Rows are reused, so that all but a few pages of this array are never touched.
    fill_shadows(field, np.zeros((_MOST_QUEUED * shadowed + 2, 2), np.int32))
    return np.maximum(lengths, depths, out=lengths)  # Against rounding in the sums of legs.
