"""Shortest paths at any angle, by Lazy Theta* (Nash, Koenig and Tovey, 2010) in the shadows only.

Every voxel has an anchor: the far end of the first straight leg of its path. Voxels are flat
indices, and lengths are in voxels.
"""

import math
from typing import NamedTuple

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.phases import BACKGROUND, CRACK, SOLID

SETTLED, BLOCKED, OFFERED, CHECKED = range(4)
"""An offered anchor may turn out to be hidden; a checked one is in sight."""

BUCKETS_PER_VOXEL = 4
BUCKETS = 1 << 16
FACES = ((-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0), (0, 0, -1), (0, 0, 1))

Point = tuple[int, int, int]


class Field(NamedTuple):
    shape: Point
    room: np.ndarray
    """0 in a crack. Elsewhere, 1 more than the length that a line can safely skip from there."""
    lengths: np.ndarray
    anchors: np.ndarray
    states: np.ndarray


@inline
def _flat(shape: Point, z: int, y: int, x: int) -> np.uint64:
    return np.uint64((z * shape[1] + y) * shape[2] + x)


@inline
def _point(shape: Point, voxel: int) -> Point:
    line = np.uint32(voxel) // np.uint32(shape[2])
    z = np.int64(np.uint32(line) // np.uint32(shape[1]))
    return z, np.int64(line) - z * shape[1], np.int64(voxel) - np.int64(line) * shape[2]


@inline
def _inside(shape: Point, z: int, y: int, x: int) -> bool:
    return (0 <= z < shape[0]) & (0 <= y < shape[1]) & (0 <= x < shape[2])


@inline
def _distance(a: Point, b: Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inline
def _joined_by_faces(room: np.ndarray, start: int, a: int, b: int, c: int) -> bool:
    """Whether three moves, some of which may be 0, stay out of the cracks in some order."""
    after_a, after_b = room[np.uint64(start + a)] > 0, room[np.uint64(start + b)] > 0
    after_c = room[np.uint64(start + c)] > 0
    return (
        ((room[np.uint64(start + a + b)] > 0) & (after_a | after_b))
        | ((room[np.uint64(start + a + c)] > 0) & (after_a | after_c))
        | ((room[np.uint64(start + b + c)] > 0) & (after_b | after_c))
    )


@inline
def _in_sight(shape: Point, room: np.ndarray, start: Point, end: Point) -> bool:
    """Whether the digital line avoids the cracks, and slips through no edge or corner of them."""
    dz, dy, dx = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    steps = max(abs(dz), abs(dy), abs(dx))
    steps_per_length, share = steps / _distance(start, end), 1 / steps
    z, y, x = start
    step, free = 0, True
    while free:
        here = _flat(shape, z, y, x)
        skipped = int((room[here] - 1) * steps_per_length)
        step += max(skipped, 1)
        if step > steps:
            break
        along = step * share
        next_z = int(start[0] + 0.5 + along * dz)
        next_y = int(start[1] + 0.5 + along * dy)
        next_x = int(start[2] + 0.5 + along * dx)
        if skipped == 0:
            a, b, c = (next_z - z) * shape[1] * shape[2], (next_y - y) * shape[2], next_x - x
            free = (room[_flat(shape, next_z, next_y, next_x)] > 0) & _joined_by_faces(
                room, np.int64(here), a, b, c
            )
        z, y, x = next_z, next_y, next_x
    return free


@kernel
def measure_room(phases: np.ndarray, clearance: np.ndarray, room: np.ndarray) -> None:
    # Two voxels of a digital line can lie √2 farther apart than the points that they stand for.
    for voxel in range(len(room)):
        spare = clearance[voxel] - np.float32(1.42)
        whole = np.int32(min(max(spare, np.float32(0)), np.float32(254)))
        room[voxel] = 0 if phases[voxel] == CRACK else 1 + whole


@kernel
def cast_shadows(phases: np.ndarray, field: Field) -> int:
    """Unsettle the solid voxels that do not see their anchor, and count them."""
    shape, room, lengths, anchors, states = field
    shadowed = 0
    for z in range(shape[0]):
        for y in range(shape[1]):
            for x in range(shape[2]):
                voxel = _flat(shape, z, y, x)
                if phases[voxel] == BACKGROUND:
                    continue
                if phases[voxel] != SOLID:
                    lengths[voxel], states[voxel] = np.inf, BLOCKED
                elif not _in_sight(shape, room, (z, y, x), _point(shape, anchors[voxel])):
                    lengths[voxel], states[voxel] = np.inf, OFFERED
                    shadowed += 1
    return shadowed


@inline
def _bucket(length: float) -> int:
    return int(min(length * BUCKETS_PER_VOXEL, BUCKETS - 1))


@inline
def _best_offer(
    shape: Point,
    lengths: np.ndarray,
    anchors: np.ndarray,
    states: np.ndarray,
    point: Point,
    above: float,
) -> tuple[float, int]:
    """The shortest length beyond `above` by way of the anchor of a settled face neighbour."""
    best, best_anchor = np.inf, -1
    for dz, dy, dx in FACES:
        z, y, x = point[0] + dz, point[1] + dy, point[2] + dx
        if _inside(shape, z, y, x) and states[_flat(shape, z, y, x)] == SETTLED:
            anchor = anchors[_flat(shape, z, y, x)]
            length = lengths[np.uint64(anchor)] + _distance(point, _point(shape, anchor))
            if above < length < best:
                best, best_anchor = length, anchor
    return best, best_anchor


@kernel
def _best_in_sight(field: Field, point: Point, hidden: int) -> tuple[float, int]:
    """The best way on from `point`: to a settled neighbour, or straight to the anchor of one."""
    shape, room, lengths, anchors, states = field
    best, best_anchor = np.inf, -1
    here = np.int64(_flat(shape, point[0], point[1], point[2]))
    for z in range(max(point[0] - 1, 0), min(point[0] + 2, shape[0])):
        for y in range(max(point[1] - 1, 0), min(point[1] + 2, shape[1])):
            for x in range(max(point[2] - 1, 0), min(point[2] + 2, shape[2])):
                neighbour = _flat(shape, z, y, x)
                if states[neighbour] != SETTLED:
                    continue
                length = lengths[neighbour] + _distance(point, (z, y, x))
                a, b = (z - point[0]) * shape[1] * shape[2], (y - point[1]) * shape[2]
                if length < best and _joined_by_faces(room, here, a, b, x - point[2]):
                    best, best_anchor = length, np.int64(neighbour)
    length = 0.0
    while True:
        length, anchor = _best_offer(shape, lengths, anchors, states, point, length)
        if length >= best:
            return best, best_anchor
        if anchor != hidden and _in_sight(shape, room, point, _point(shape, anchor)):
            return length, anchor


@inline
def _push(heads: np.ndarray, links: np.ndarray, bucket: int, voxel: int) -> None:
    """Each bucket is a linked list of rows (voxel, next row). The last one holds the spare rows."""
    row = heads[BUCKETS]
    if links[row, 1] == 0:  # This row has never been used, and neither has the next.
        links[row, 1] = row + 1
    heads[BUCKETS] = links[row, 1]
    links[row, 0], links[row, 1] = voxel, heads[bucket]
    heads[bucket] = row


@inline
def _pop(heads: np.ndarray, links: np.ndarray, bucket: int) -> int:
    row = heads[bucket]
    heads[bucket], links[row, 1] = links[row, 1], heads[BUCKETS]
    heads[BUCKETS] = row
    return links[row, 0]


@kernel
def fill_shadows(field: Field, links: np.ndarray) -> None:
    """Settle the shadowed voxels in the order of their lengths. Sealed ones stay infinite."""
    shape, room, lengths, anchors, states = field
    heads = np.zeros(BUCKETS + 1, np.int64)
    heads[BUCKETS] = 1
    for voxel in range(len(states)):
        if states[voxel] == OFFERED:
            length, anchor = _best_offer(shape, lengths, anchors, states, _point(shape, voxel), 0.0)
            if anchor >= 0:
                lengths[voxel], anchors[voxel] = length, anchor
                _push(heads, links, _bucket(lengths[voxel]), voxel)
    for bucket in range(BUCKETS):
        while heads[bucket]:
            voxel = _pop(heads, links, bucket)
            if states[voxel] == SETTLED or _bucket(lengths[voxel]) > bucket:
                continue
            point, anchor = _point(shape, voxel), anchors[voxel]
            far_end = _point(shape, anchor)
            if states[voxel] == OFFERED and not _in_sight(shape, room, point, far_end):
                lengths[voxel], anchor = _best_in_sight(field, point, anchor)
                anchors[voxel], far_end = anchor, _point(shape, anchor)
                if _bucket(lengths[voxel]) > bucket:
                    states[voxel] = CHECKED
                    _push(heads, links, _bucket(lengths[voxel]), voxel)
                    continue
            states[voxel] = SETTLED
            for dz, dy, dx in FACES:
                z, y, x = point[0] + dz, point[1] + dy, point[2] + dx
                neighbour = _flat(shape, z, y, x)
                if _inside(shape, z, y, x) and states[neighbour] >= OFFERED:
                    offer = np.float32(lengths[anchor] + _distance((z, y, x), far_end))
                    before = lengths[neighbour]
                    if offer < before:
                        lengths[neighbour], anchors[neighbour] = offer, anchor
                        states[neighbour] = OFFERED
                        if before == np.inf or _bucket(offer) < _bucket(before):
                            _push(heads, links, max(_bucket(offer), bucket), np.int64(neighbour))
