"""Shortest paths from the solid to the background that go around the cracks.

Most voxels see their nearest background voxel, and keep their exact Euclidean distance. The others
lie in the shadow of a crack, and only they are searched, by Lazy Theta* (Nash, Koenig and Tovey,
2010). Their paths are chains of straight legs between voxel centres. A leg passes only between
voxels that are joined by their faces, so it cannot leak through a diagonal wall.
"""

from collections import deque

import numpy as np

from dcrack.descriptors.geodesics_kernels import (
    BLOCKED,
    CHECKED,
    OFFERED,
    SETTLED,
    WAITING,
    Field,
    anchor_at_neighbours,
    offer_anchors,
    other_anchors,
)
from dcrack.descriptors.sight_kernels import CLEAR, in_sight, measure_room

_STRIDE = 0.5
"""How far the front moves in one round, in voxels. A leg grows by more along its longest axis."""


def free_room(phases: np.ndarray, clearance: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """One byte a voxel, from the distances to what is not solid and to the background."""
    room = np.empty(phases.size, np.uint8)
    measure_room(phases.ravel(), clearance.ravel(), depths.ravel(), room)
    return room


def geodesic_lengths(depths: np.ndarray, nearest: np.ndarray, room: np.ndarray) -> np.ndarray:
    """In voxels; infinite in cracks and in the solid that they seal off.

    `depths` and `nearest` are the background's `nearest_targets`. `nearest` is used up.
    """
    lengths = depths.copy()
    layers, rows, columns = depths.shape
    states = np.zeros(depths.size, np.uint8)
    field = Field((layers, rows, columns), room, lengths.ravel(), nearest.ravel(), states)
    for layer in range(layers):
        _cast_shadows(field, layer)
    _fill_shadows(field)
    return np.maximum(lengths, depths, out=lengths)  # Against rounding in the sums of legs.


def _cast_shadows(field: Field, layer: int) -> None:
    size = field.shape[1] * field.shape[2]
    voxels = _indices(field.room[layer * size : (layer + 1) * size] < CLEAR) + layer * size
    is_crack = field.room[voxels] == 0
    cracks, solid = voxels[is_crack], voxels[~is_crack]
    shadowed = solid[~in_sight(field.shape, field.room, solid, field.anchors[solid], CLEAR)]
    field.states[cracks], field.states[shadowed] = BLOCKED, WAITING
    field.lengths[cracks] = field.lengths[shadowed] = np.inf


def _fill_shadows(field: Field) -> None:
    """Settle the shadowed voxels in the order of their lengths, starting from the lit ones."""
    lengths, states = field.lengths, field.states
    fringe = _indices(states == WAITING)
    anchor_at_neighbours(field, fringe)
    fringe = fringe[np.isfinite(lengths[fringe])]
    rounds = (lengths[fringe] / _STRIDE).astype(np.uint16)
    arrivals = deque(np.split(fringe[rounds.argsort(stable=True)], np.bincount(rounds).cumsum()))
    front, level = fringe[:0], 0.0
    while len(front) or arrivals:
        level += _STRIDE
        reached = arrivals.popleft() if arrivals else front[:0]
        reached = reached[states[reached] == WAITING]
        states[reached] = CHECKED
        front = np.sort(np.concatenate([front, reached]))  # In order, memory is read faster.
        is_due = lengths[front] < level
        due = front[is_due]
        _check_anchors(field, due[states[due] == OFFERED])
        is_done = lengths[due] < level
        states[due[is_done]] = SETTLED
        front = np.concatenate([front[~is_due], due[~is_done], offer_anchors(field, due[is_done])])


def _check_anchors(field: Field, voxels: np.ndarray) -> None:
    """Where the offered anchor is hidden, take a neighbour, or the anchor of one, in its place."""
    field.states[voxels] = CHECKED
    voxels = voxels[~in_sight(field.shape, field.room, voxels, field.anchors[voxels], 0)]
    hidden = field.anchors[voxels]
    anchor_at_neighbours(field, voxels)
    for face in range(6 if len(voxels) else 0):
        anchors, lengths = other_anchors(field, voxels, face)
        better = np.flatnonzero((lengths < field.lengths[voxels]) & (anchors != hidden))
        better = better[in_sight(field.shape, field.room, voxels[better], anchors[better], 0)]
        field.anchors[voxels[better]] = anchors[better]
        field.lengths[voxels[better]] = lengths[better]


def _indices(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask).astype(np.int32)
