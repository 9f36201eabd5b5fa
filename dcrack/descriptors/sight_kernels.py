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
"""With less room than this, one of the 26 neighbours may be a crack."""
_ROUNDING = 3
"""Two voxels of a line can lie √2 farther apart than the points that they stand for."""
_PLACES = 16
_ONE = 1 << _PLACES

# Lines are followed side by side, so that the compiler can use vector instructions. It only does so
# if all their fields lie in one array, at offsets that it knows.
_LANES, _FIELDS = 32, 14
_VOXEL, _END, _ROOM, _STEPS, _DONE, _GOING, _DOUBT = range(0, 7 * _LANES, _LANES)
_SLOPE_Z, _SLOPE_Y, _SLOPE_X, _PACE = range(7 * _LANES, 11 * _LANES, _LANES)
_MOVE_Z, _MOVE_Y, _MOVE_X = range(11 * _LANES, _FIELDS * _LANES, _LANES)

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


@kernel
def measure_room(
    phases: np.ndarray, clearance: np.ndarray, depths: np.ndarray, room: np.ndarray
) -> None:
    for voxel in range(len(room)):
        halves = np.int32(min(max(clearance[voxel] + clearance[voxel], 1), CLEAR - 1))
        is_clear = clearance[voxel] == depths[voxel]
        room[voxel] = 0 if phases[voxel] == CRACK else halves + CLEAR * is_clear


@inline
def _split(shape: Point, voxel: int) -> tuple[float, float, float]:
    """`point_of` in floats, which vector instructions can divide."""
    line = np.floor((voxel + 0.5) * (1 / shape[2]))
    z = np.floor((line + 0.5) * (1 / shape[1]))
    return z, line - z * shape[1], voxel - line * shape[2]


@kernel
def _aim(shape: Point, lines: np.ndarray) -> None:
    """Slopes are in voxels a step, and the pace in steps for each unit of room, in fixed point."""
    for at in range(_LANES):
        here, there = _split(shape, lines[_VOXEL + at]), _split(shape, lines[_END + at])
        dz, dy, dx = there[0] - here[0], there[1] - here[1], there[2] - here[2]
        steps = max(abs(dz), abs(dy), abs(dx))
        share = _ONE / steps
        lines[_SLOPE_Z + at], lines[_SLOPE_Y + at] = np.int32(dz * share), np.int32(dy * share)
        lines[_SLOPE_X + at], lines[_STEPS + at] = np.int32(dx * share), np.int32(steps)
        lines[_PACE + at] = np.int32(_ONE / 2 * steps / math.sqrt(dz * dz + dy * dy + dx * dx))
        lines[_DONE + at], lines[_GOING + at] = 0, 1


@inline
def _advance(slope: int, done: np.int32, step: np.int32) -> np.int32:
    after, before = np.int32(step * slope + _ONE // 2), np.int32(done * slope + _ONE // 2)
    return np.int32((after >> _PLACES) - (before >> _PLACES))


@kernel
def _move(shape: Point, lines: np.ndarray, enough: int) -> tuple[np.int32, np.int32]:
    """Move every line on. Count those that still go, and those that moved beside a crack."""
    going = doubtful = np.int32(0)
    for at in range(_LANES):
        flagged, done = lines[_ROOM + at], lines[_DONE + at]
        spare = np.int32(flagged & ~CLEAR)
        skip = np.int32(np.int32((spare - _ROUNDING) * lines[_PACE + at]) >> _PLACES)
        step = np.int32(done + max(skip, np.int32(1)))
        goes = (
            (lines[_GOING + at] != 0)
            & (step <= lines[_STEPS + at])
            & (np.int32(flagged & enough) == 0)
        )
        step = step if goes else done
        a = _advance(lines[_SLOPE_Z + at], done, step) * shape[1] * shape[2]
        b = _advance(lines[_SLOPE_Y + at], done, step) * shape[2]
        c = _advance(lines[_SLOPE_X + at], done, step)
        lines[_MOVE_Z + at], lines[_MOVE_Y + at], lines[_MOVE_X + at] = a, b, c
        lines[_VOXEL + at] += a + b + c
        is_doubtful = goes & (spare < _BESIDE_CRACK)
        lines[_DONE + at], lines[_GOING + at], lines[_DOUBT + at] = step, goes, is_doubtful
        going, doubtful = np.int32(going + goes), np.int32(doubtful + is_doubtful)
    return going, doubtful


@kernel
def in_sight(
    shape: Point, room: np.ndarray, starts: np.ndarray, ends: np.ndarray, enough: int
) -> np.ndarray:
    """Whether each line reaches its end, or a voxel whose room has the bit `enough`."""
    free = np.ones(len(starts) + _LANES, np.bool_)
    lines = np.empty(_FIELDS * _LANES, np.int32)
    for first in range(0, len(starts), _LANES):
        for at in range(_LANES):
            line = np.uint64(min(first + at, len(starts) - 1))
            lines[_VOXEL + at], lines[_END + at] = starts[line], ends[line]
        _aim(shape, lines)
        going = np.int32(_LANES)
        while going:
            for at in range(_LANES):
                lines[_ROOM + at] = room[np.uint32(lines[_VOXEL + at])]
            going, doubtful = _move(shape, lines, enough)
            for at in range(_LANES if doubtful else 0):
                if lines[_DOUBT + at]:
                    a, b, c = lines[_MOVE_Z + at], lines[_MOVE_Y + at], lines[_MOVE_X + at]
                    is_free = can_step(room, lines[_VOXEL + at] - a - b - c, a, b, c)
                    lines[_GOING + at] = free[first + at] = is_free
    return free[: len(starts)]
