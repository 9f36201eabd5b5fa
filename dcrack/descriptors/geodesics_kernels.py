"""The local steps of the search for shortest paths. Voxels are flat indices."""

import math
from typing import NamedTuple

import numpy as np

from dcrack.descriptors.sight_kernels import Point, can_step, point_of
from dcrack.jit import inline, kernel

LIT, SETTLED, BLOCKED, WAITING, OFFERED, CHECKED = range(6)
"""The last two make up the front. An offered anchor may be hidden; a checked one is in sight."""


class Field(NamedTuple):
    shape: Point
    room: np.ndarray
    lengths: np.ndarray
    anchors: np.ndarray
    """For each shadowed voxel, the far end of the first straight leg of its path."""
    states: np.ndarray


@inline
def _face_neighbour(shape: Point, point: Point, face: int) -> tuple[np.uint64, Point]:
    """At the frame, this is `point` itself."""
    axis, step = face >> 1, 2 * (face & 1) - 1
    z = min(max(point[0] + step * (axis == 0), 0), shape[0] - 1)
    y = min(max(point[1] + step * (axis == 1), 0), shape[1] - 1)
    x = min(max(point[2] + step * (axis == 2), 0), shape[2] - 1)
    return np.uint64((z * shape[1] + y) * shape[2] + x), (z, y, x)


@inline
def _distance(a: Point, b: Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def anchor_at_neighbours(field: Field, voxels: np.ndarray) -> None:
    """Route each voxel by the best of its 26 neighbours whose length is known, if there is one."""
    shape, room, lengths, anchors, states = field
    for voxel in voxels:
        z, y, x = point_of(shape, voxel)
        best = np.float32(np.inf)
        for dz in range(-(z > 0), 1 + (z < shape[0] - 1)):
            for dy in range(-(y > 0), 1 + (y < shape[1] - 1)):
                for dx in range(-(x > 0), 1 + (x < shape[2] - 1)):
                    a, b = dz * shape[1] * shape[2], dy * shape[2]
                    neighbour = np.uint64(voxel + a + b + dx)
                    length = lengths[neighbour] + np.sqrt(np.float32(dz * dz + dy * dy + dx * dx))
                    is_better = (length < best) & (states[neighbour] <= SETTLED)
                    if is_better and can_step(room, voxel, a, b, dx):
                        best, anchors[voxel] = length, neighbour
        lengths[voxel] = best


@kernel
def other_anchors(field: Field, voxels: np.ndarray, face: int) -> tuple[np.ndarray, np.ndarray]:
    """The anchor of each voxel's neighbour across `face`, and the length by way of it."""
    shape, _, lengths, anchors, states = field
    offers, offered = np.full(len(voxels), np.inf, np.float32), np.empty_like(voxels)
    for at, voxel in enumerate(voxels):
        point = point_of(shape, voxel)
        neighbour, _ = _face_neighbour(shape, point, face)
        if states[neighbour] == SETTLED:
            offered[at] = anchor = anchors[neighbour]
            offers[at] = lengths[anchor] + _distance(point, point_of(shape, anchor))
    return offered, offers


@kernel
def offer_anchors(field: Field, voxels: np.ndarray) -> np.ndarray:
    """Offer each voxel's anchor to its six neighbours. Return those that so join the front."""
    shape, _, lengths, anchors, states = field
    joined, count = np.empty(6 * len(voxels), voxels.dtype), 0
    for voxel in voxels:
        point, anchor = point_of(shape, voxel), anchors[voxel]
        far_end, rest = point_of(shape, anchor), lengths[anchor]
        for face in range(6):
            neighbour, beside = _face_neighbour(shape, point, face)
            offer = np.float32(rest + _distance(beside, far_end))
            if (states[neighbour] >= WAITING) & (offer < lengths[neighbour]):
                joined[count] = neighbour
                count += states[neighbour] == WAITING
                lengths[neighbour], anchors[neighbour], states[neighbour] = offer, anchor, OFFERED
    return joined[:count]
