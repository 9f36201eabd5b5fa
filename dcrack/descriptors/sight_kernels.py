"""Lines of sight between voxels, which are given as flat indices.

A line is digital: it takes one voxel for each step along its longest axis. It skips ahead as far as
the `room` of its voxel allows, which is the distance to the nearest voxel that is not solid, in
half voxels. Only a crack has no room.
"""

import math

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.phases import CRACK

CLEAR = 128
"""The bit of `room` which says that no crack is nearer than the background."""

_BESIDE_CRACK = 4
_ROUNDING = 3
"""Two voxels of a line can lie √2 farther apart than the points that they stand for."""
_TOGETHER = 256

Point = tuple[int, int, int]


@inline
def point_of(shape: Point, voxel: int) -> Point:
    line = np.int64(np.uint32(voxel) // np.uint32(shape[2]))
    z = np.int64(np.uint32(line) // np.uint32(shape[1]))
    return z, line - z * shape[1], voxel - line * shape[2]  # type: ignore[return-value]


@inline
def can_step(room: np.ndarray, start: int, a: int, b: int, c: int) -> bool:
    """Whether three moves across faces, some of which may be 0, avoid the cracks in some order."""
    by_a, by_b = room[np.uint64(start + a)] > 0, room[np.uint64(start + b)] > 0
    by_c = room[np.uint64(start + c)] > 0
    return (room[np.uint64(start + a + b + c)] > 0) & (
        ((room[np.uint64(start + a + b)] > 0) & (by_a | by_b))
        | ((room[np.uint64(start + a + c)] > 0) & (by_a | by_c))
        | ((room[np.uint64(start + b + c)] > 0) & (by_b | by_c))
    )


@inline
def _moves(shape: Point, slopes: Point, step: int) -> Point:
    """The flat offsets along each axis after `step` steps. Slopes have 32 binary places."""
    half = 1 << 31
    return (
        (step * slopes[0] + half >> 32) * shape[1] * shape[2],
        (step * slopes[1] + half >> 32) * shape[2],
        step * slopes[2] + half >> 32,
    )


@kernel
def measure_room(
    phases: np.ndarray, clearance: np.ndarray, depths: np.ndarray, room: np.ndarray
) -> None:
    for voxel in range(len(room)):
        halves = np.int32(min(max(clearance[voxel] + clearance[voxel], 1), CLEAR - 1))
        is_clear = clearance[voxel] == depths[voxel]
        room[voxel] = 0 if phases[voxel] == CRACK else halves + CLEAR * is_clear


@kernel
def in_sight(
    shape: Point, room: np.ndarray, starts: np.ndarray, ends: np.ndarray, enough: int
) -> np.ndarray:
    """Whether each line reaches its end, or a voxel whose room has the bit `enough`.

    Each step of a line waits for the last, so many lines take turns to keep the processor busy.
    """
    free = np.ones(len(starts), np.bool_)
    lines = np.empty((_TOGETHER, 8), np.int64)
    going, goes = np.empty(_TOGETHER, np.uint64), np.empty(_TOGETHER, np.bool_)
    for first in range(0, len(starts), _TOGETHER):
        count = min(_TOGETHER, len(starts) - first)
        for line in range(count):
            start = np.int64(starts[first + line])
            here, there = point_of(shape, start), point_of(shape, ends[first + line])
            dz, dy, dx = there[0] - here[0], there[1] - here[1], there[2] - here[2]
            steps = max(abs(dz), abs(dy), abs(dx))
            share = 2.0**32 / steps
            lines[line, 0], lines[line, 1], lines[line, 2] = dz * share, dy * share, dx * share
            lines[line, 3] = 2.0**31 * steps / math.sqrt(dz * dz + dy * dy + dx * dx)
            lines[line, 4], lines[line, 5], lines[line, 6], lines[line, 7] = start, steps, 0, start
            going[line] = line
        while count:
            for turn in range(count):
                at = going[turn]
                slopes, steps_per_room = (lines[at, 0], lines[at, 1], lines[at, 2]), lines[at, 3]
                start, steps, done, voxel = lines[at, 4], lines[at, 5], lines[at, 6], lines[at, 7]
                flagged = np.int64(room[np.uint64(voxel)])
                spare = flagged & ~CLEAR
                step = done + max((spare - _ROUNDING) * steps_per_room >> 32, 1)
                goes_on = (step <= steps) & (flagged & enough == 0)
                a, b, c = _moves(shape, slopes, step)
                if goes_on & (spare < _BESIDE_CRACK):
                    was = _moves(shape, slopes, done)
                    goes_on = can_step(room, voxel, a - was[0], b - was[1], c - was[2])
                    free[first + np.int64(at)] = goes_on
                lines[at, 6], lines[at, 7] = step, start + a + b + c
                goes[turn] = goes_on
            kept = 0
            for turn in range(count):
                going[np.uint64(kept)] = going[turn]
                kept += goes[turn]
            count = kept
    return free
