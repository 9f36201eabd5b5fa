"""Local changes that better a mesh: collapse an edge, swap an edge, move a point.

Each fills the same space with cells of positive volume, empty ones included. So the mesh stays
valid at every step, and the walls of a crack cannot pass through each other.

The badness of a cell is its mean ratio to the power -3/2, which is 1 at best. The misfit of a point
is the root mean square distance of its faces from the true surfaces, which its quadric gives.
"""

import math
from typing import NamedTuple

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.meshing.cells import EMPTY
from dcrack.model.vectors import Vector, cross, dot, minus, moved, vector

GONE = -2
"""The label of a cell that has been removed."""
MOST_CELLS = 512
"""About one point. A point with more is left alone until its neighbours have changed that."""

_EMPTY_WEIGHT = 0.02
"""Of the badness of an empty cell, whose shape matters only in that it must not block others."""
_FAIR = 3.0
"""A badness that needs no mending."""
_WIDEST = 5.0
"""The worse its cells, the farther a point may stray: up to this many times the tolerance."""
_STIFFNESS = 300.0
"""The weight of a misfit of one tolerance, against the mean squared badness about a point."""
_SOLID_SIDE, _EMPTY_SIDE, _BETWEEN = 1, 2, 4
"""Flags for what lies about an edge: solid cells, empty ones, and cells of unlike labels."""
_WETTED = _SOLID_SIDE | _EMPTY_SIDE | _BETWEEN


class Web(NamedTuple):
    """A mesh that changes in place, with a linked list of the corners at each point."""

    points: np.ndarray
    corners: np.ndarray
    labels: np.ndarray
    badness: np.ndarray
    first: np.ndarray
    following: np.ndarray


@kernel
def _badness(a: Vector, b: Vector, c: Vector, d: Vector, label: int) -> float:
    u, v, w = minus(b, a), minus(c, a), minus(d, a)
    total = (u[0] + v[0] + w[0], u[1] + v[1] + w[1], u[2] + v[2] + w[2])
    mean = (4 * (dot(u, u) + dot(v, v) + dot(w, w)) - dot(total, total)) / 6
    cube, volume = mean * math.sqrt(mean / 2), dot(u, cross(v, w))
    if volume <= 1e-10 * cube:
        return math.inf
    return cube / volume * (_EMPTY_WEIGHT if label == EMPTY else 1.0)


@inline
def _others(corners: np.ndarray, corner: int) -> tuple[int, int, int]:
    """The other points of a corner's cell, in an order that keeps its volume positive."""
    cell, own = corner >> 2, corner & 3
    return corners[cell, own ^ 1], corners[cell, own ^ 2], corners[cell, own ^ 3]


@kernel
def link(web: Web, start: int, stop: int) -> None:
    """Enter cells into the lists, and judge them."""
    points, corners, labels, badness, first, following = web
    for cell in range(start, stop):
        for corner in range(4 * cell, 4 * cell + 4):
            point = corners[cell, corner & 3]
            following[corner], first[point] = first[point], corner
        a, b, c, d = corners[cell, 0], corners[cell, 1], corners[cell, 2], corners[cell, 3]
        badness[cell] = _badness(
            vector(points, a), vector(points, b), vector(points, c), vector(points, d), labels[cell]
        )


@kernel
def _star(web: Web, point: int, star: np.ndarray) -> int:
    """List the corners at a point, and count them. Too many count as none."""
    count, before, corner = 0, -1, web.first[point]
    while corner >= 0:
        after = web.following[corner]
        if web.labels[corner >> 2] != GONE:
            if count == MOST_CELLS:
                return 0
            star[count], count, before = corner, count + 1, corner
        elif before < 0:
            web.first[point] = after
        else:
            web.following[before] = after
        corner = after
    return count


@kernel
def _survey(web: Web, star: np.ndarray, count: int, near: np.ndarray, notes: np.ndarray) -> int:
    """List the neighbours of a point, and note what lies about the edge to each.

    `notes` has a row for each point of the mesh, of those flags and of one label. The caller
    clears the flags.
    """
    found = 0
    for index in range(count):
        label = web.labels[star[index] >> 2]
        for step in range(1, 4):
            other = web.corners[star[index] >> 2, star[index] & 3 ^ step]
            if notes[other, 0] == 0:
                near[found], notes[other, 1], found = other, label, found + 1
            notes[other, 0] |= _EMPTY_SIDE if label == EMPTY else _SOLID_SIDE
            if notes[other, 1] != label:
                notes[other, 0] |= _BETWEEN
    return found


@kernel
def _worst_at(web: Web, star: np.ndarray, count: int, at: Vector, onto: int, limit: float) -> float:
    """The worst cell about a point if that stood `at`, bar those that hold the point `onto`."""
    points, worst = web.points, 0.0
    for index in range(count):
        b, c, d = _others(web.corners, star[index])
        if b != onto and c != onto and d != onto:
            label = web.labels[star[index] >> 2]
            own = _badness(at, vector(points, b), vector(points, c), vector(points, d), label)
            if own >= limit:
                return math.inf
            worst = max(worst, own)
    return worst


@kernel
def _squared_misfit(quadrics: np.ndarray, point: int, at: Vector) -> float:
    form, total = quadrics[point], 0.0
    for row in range(3):
        total += at[row] * (dot(vector(form, row), at) + 2 * form[row, 3])
    return (total + form[3, 3]) / max(form[0, 0] + form[1, 1] + form[2, 2], 1e-300)


@inline
def _leeway(tolerance: float, worst: float) -> float:
    return tolerance * min(max(worst / _FAIR, 1.0), _WIDEST)


@kernel
def _stays_manifold(
    web: Web, own: np.ndarray, own_notes: np.ndarray, onto: int, notes: np.ndarray
) -> bool:
    """If a point of the solid's surface, with the neighbours `own`, merges into `onto`.

    The two must share just two neighbours there, and must not be corners of a lone tetrahedron.
    """
    star, near = np.empty(MOST_CELLS, np.int64), np.empty(3 * MOST_CELLS, np.int64)
    shared = links = 0
    for other in near[: _survey(web, star, _star(web, onto, star), near, notes)]:
        if notes[other, 0] == _WETTED:
            shared += own_notes[other, 0] == _WETTED
            links += 1
        notes[other, 0] = 0
    for other in own:
        links += own_notes[other, 0] == _WETTED
    return shared == 2 and links > 6


@kernel
def _merge(web: Web, point: int, star: np.ndarray, onto: int, quadrics: np.ndarray) -> None:
    points, corners, labels, badness, first, following = web
    there, first[point] = vector(points, onto), -1
    for corner in star:
        cell, (b, c, d) = corner >> 2, _others(corners, corner)
        if b == onto or c == onto or d == onto:
            labels[cell] = GONE
            continue
        corners[cell, corner & 3] = onto
        following[corner], first[onto] = first[onto], corner
        badness[cell] = _badness(
            there, vector(points, b), vector(points, c), vector(points, d), labels[cell]
        )
    for row in range(4):
        for column in range(4):
            quadrics[onto, row, column] += quadrics[point, row, column]


@kernel
def collapse(
    web: Web,
    chosen: np.ndarray,
    quadrics: np.ndarray,
    shortest: float,
    longest: float,
    tolerance: float,
    allowed: float,
) -> None:
    """Merge `chosen` points into a neighbour: a near one, or any if that betters bad cells.

    No cell gets worse than `allowed`, unless one was. A point of an interface moves only along it,
    and the surface of the solid keeps its topology.
    """
    points = web.points
    star, near = np.empty(MOST_CELLS, np.int64), np.empty(3 * MOST_CELLS, np.int64)
    notes, spare_notes = np.zeros((len(points), 2), np.int32), np.zeros((len(points), 2), np.int32)
    for point in chosen:
        count, here, worst, kind = _star(web, point, star), vector(points, point), 0.0, 0
        neighbours = near[: _survey(web, star, count, near, notes)]
        for index in range(count):
            worst = max(worst, web.badness[star[index] >> 2])
        for other in neighbours:
            kind |= notes[other, 0]
        best, least = -1, max(worst, allowed)
        for onto in neighbours:
            there = vector(points, onto)
            step = minus(there, here)
            is_short = dot(step, step) < shortest**2 or kind == _EMPTY_SIDE
            if notes[onto, 0] != kind or not (is_short or worst > _FAIR):
                continue
            if _squared_misfit(quadrics, point, there) > _leeway(tolerance, worst) ** 2:
                continue
            reach = 0.0
            for other in neighbours:
                if notes[other, 0] & _SOLID_SIDE:
                    step = minus(vector(points, other), there)
                    reach = max(reach, dot(step, step))
            if reach > longest**2 and worst < 3 * _FAIR:
                continue
            limit = least if is_short else min(least, worst)
            result = _worst_at(web, star, count, there, onto, limit)
            if result < limit and (
                kind != _WETTED or _stays_manifold(web, neighbours, notes, onto, spare_notes)
            ):
                best, least = onto, result
        for other in neighbours:
            notes[other, 0] = 0
        if best >= 0:
            _merge(web, point, star[:count], best, quadrics)


@kernel
def _ring(web: Web, a: int, b: int, star: np.ndarray, ring: np.ndarray) -> int:
    """List each cell about an edge with its two other points, in a positive order. Count them."""
    size = 0
    for index in range(_star(web, a, star)):
        p, q, r = _others(web.corners, star[index])
        if p == b or q == b or r == b:
            ring[size, 0] = star[index] >> 2
            ring[size, 1], ring[size, 2] = (q, r) if p == b else (r, p) if q == b else (p, q)
            size += 1
    return size


@kernel
def _best_hub(web: Web, a: int, b: int, ring: np.ndarray, tolerance: float) -> tuple[int, int]:
    """The point of the ring whose fan would be best and better than now, or -1.

    Where that swaps an edge of the solid's surface, the other end of the new one follows, or -1.
    """
    points, labels = web.points, web.labels
    worst, seams, one, other, is_wetted = 0.0, 0, -1, -1, False
    for index in range(len(ring)):
        worst = max(worst, web.badness[ring[index, 0]])
        is_wetted |= labels[ring[index, 0]] == EMPTY
        for after in range(len(ring)):
            is_next = ring[index, 2] == ring[after, 1]
            if is_next and labels[ring[index, 0]] != labels[ring[after, 0]]:
                seams, one, other = seams + 1, other, ring[index, 2]
    top, bottom = vector(points, a), vector(points, b)
    if seams:
        start = vector(points, one)
        across = cross(minus(bottom, top), minus(vector(points, other), start))
        gap = dot(across, minus(start, top))
        if seams > 2 or gap**2 > dot(across, across) * _leeway(tolerance, worst) ** 2:
            return -1, -1
    best, least = -1, 0.99 * worst
    for choice in range(len(ring)):
        hub = ring[choice, 1]
        if seams and hub != one and hub != other:
            continue
        at, result = vector(points, hub), 0.0
        for index in range(len(ring)):
            if result < least and ring[index, 1] != hub and ring[index, 2] != hub:
                left, right = vector(points, ring[index, 1]), vector(points, ring[index, 2])
                label = labels[ring[index, 0]]
                result = max(result, _badness(at, bottom, left, right, label))
                result = max(result, _badness(top, at, left, right, label))
        if result < least:
            best, least = hub, result
    return best, one + other - best if best >= 0 and seams and is_wetted else -1


@kernel
def swap(web: Web, used: int, is_fixed: np.ndarray, tolerance: float, fair: float) -> None:
    """Replace an edge of each cell worse than `fair` by a fan from a point of the ring about it.

    An edge within an interface becomes the other diagonal of its two faces. New cells are appended
    to the `used` ones while there is room.
    """
    points, corners, labels, badness, _, _ = web
    star, near = np.empty(MOST_CELLS, np.int64), np.empty(3 * MOST_CELLS, np.int64)
    ring, notes = np.empty((MOST_CELLS, 3), np.int64), np.zeros((len(points), 2), np.int32)
    for bad in range(len(labels)):
        if bad >= used or used + 2 * MOST_CELLS > len(labels):
            break
        for pair in range(16):
            if labels[bad] == GONE or badness[bad] <= fair:
                break
            a, b = corners[bad, pair >> 2], corners[bad, pair & 3]
            if a >= b or (is_fixed[a] and is_fixed[b]):
                continue
            size = _ring(web, a, b, star, ring)
            hub, opposite = _best_hub(web, a, b, ring[:size], tolerance)
            if opposite >= 0:
                found = _survey(web, star, _star(web, hub, star), near, notes)
                if not found or notes[opposite, 0] == _WETTED:  # The surface has that edge already.
                    hub = -1
                for index in range(found):
                    notes[near[index], 0] = 0
            if hub < 0:
                continue
            before = used
            for index in range(size):
                if ring[index, 1] != hub and ring[index, 2] != hub:
                    for half in range(2):
                        corners[used, 0], corners[used, 1] = a if half else hub, hub if half else b
                        corners[used, 2], corners[used, 3] = ring[index, 1], ring[index, 2]
                        labels[used], used = labels[ring[index, 0]], used + 1
                labels[ring[index, 0]] = GONE
            link(web, before, used)


@kernel
def smooth(web: Web, chosen: np.ndarray, quadrics: np.ndarray, tolerance: float) -> None:
    """Move each `chosen` point by one Newton step, to less badness and less misfit."""
    points, corners, labels, badness, _, _ = web
    star, fresh, system = np.empty(MOST_CELLS, np.int64), np.empty(MOST_CELLS), np.empty((4, 3))
    for point in chosen:
        count, here, form = _star(web, point, star), vector(points, point), quadrics[point]
        stiffness = _STIFFNESS * count / tolerance**2
        energy = stiffness * _squared_misfit(quadrics, point, here)
        area = form[0, 0] + form[1, 1] + form[2, 2]
        weight = stiffness / area if area > 0 else 0.0
        for row in range(3):  # Half the Hessian, and below it half the gradient.
            system[3, row] = weight * (dot(vector(form, row), here) + form[row, 3])
            for column in range(3):
                system[row, column] = weight * form[row, column]
        for index in range(count):
            b, c, d = _others(corners, star[index])
            u, v = minus(vector(points, b), here), minus(vector(points, c), here)
            w = minus(vector(points, d), here)
            total = (u[0] + v[0] + w[0], u[1] + v[1] + w[1], u[2] + v[2] + w[2])
            squares = 4 * (dot(u, u) + dot(v, v) + dot(w, w)) - dot(total, total)
            normal = cross(minus(v, u), minus(w, u))
            flattening = moved((0.0, 0.0, 0.0), 1 / dot(u, normal), normal)
            slope, own = moved(flattening, -3 / squares, total), badness[star[index] >> 2] ** 2
            energy += own
            for row in range(3):
                system[3, row] += own * slope[row]
                system[row, row] += own * 6 / squares
                for column in range(3):
                    bend = 2 * slope[row] * slope[column] + flattening[row] * flattening[column] / 2
                    system[row, column] += own * bend
        u, v, w, slope = vector(system, 0), vector(system, 1), vector(system, 2), vector(system, 3)
        step = (dot(cross(v, w), slope), dot(cross(w, u), slope), dot(cross(u, v), slope))
        share = -1 / dot(u, cross(v, w))
        for _ in range(5 if count else 0):
            there = moved(here, share, step)
            result = stiffness * _squared_misfit(quadrics, point, there)
            for index in range(count):
                b, c, d = _others(corners, star[index])
                label = labels[star[index] >> 2]
                fresh[index] = _badness(
                    there, vector(points, b), vector(points, c), vector(points, d), label
                )
                result += fresh[index] ** 2
            if result < energy:
                points[point, 0], points[point, 1], points[point, 2] = there
                for index in range(count):
                    badness[star[index] >> 2] = fresh[index]
                break
            share /= 2
