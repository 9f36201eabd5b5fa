"""The exact distance to convex polygons that are dilated. A ball is one with a single corner."""

import math
from typing import NamedTuple

import numpy as np

from dcrack.jit import kernel
from dcrack.model.vectors import cross, dot, minus, moved, vector


class Dilated(NamedTuple):
    corners: np.ndarray
    offsets: np.ndarray
    normals: np.ndarray
    """About which the corners run counter-clockwise."""
    radii: np.ndarray


@kernel
def deepest(
    voids: Dilated, points: np.ndarray, starts: np.ndarray, stops: np.ndarray, listed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point, of the voids in its range of `listed`, the one in which it lies deepest.

    Returns the depth, which is negative outside, the direction in which that grows, and the void.
    """
    corners, offsets, normals, radii = voids
    depths, inward, which = np.empty(len(points)), np.empty_like(points), np.empty_like(starts)
    for index in range(len(points)):
        point, best, way, which[index] = vector(points, index), -math.inf, (0.0, 0.0, 0.0), -1
        for place in range(starts[index], stops[index]):
            void = listed[place]
            normal, start = vector(normals, void), vector(corners, offsets[void + 1] - 1)
            height = dot(minus(start, point), normal)
            if radii[void] - abs(height) <= best:
                continue
            nearest, is_above = (math.inf, 0.0, 0.0), offsets[void + 1] - offsets[void] > 2
            for corner in range(offsets[void], offsets[void + 1]):
                stop = vector(corners, corner)
                edge, back = minus(stop, start), minus(start, point)
                if dot(cross(edge, back), normal) >= 0:
                    share = -dot(back, edge) / max(dot(edge, edge), 1e-300)
                    step, is_above = moved(back, min(max(share, 0.0), 1.0), edge), False
                    if dot(step, step) < dot(nearest, nearest):
                        nearest = step
                start = stop
            if is_above:
                nearest = moved((0.0, 0.0, 0.0), height, normal)
            distance = math.sqrt(dot(nearest, nearest))
            if radii[void] - distance > best:
                best, which[index] = radii[void] - distance, void
                way = moved((0.0, 0.0, 0.0), 1 / max(distance, 1e-300), nearest)
        depths[index] = best
        inward[index, 0], inward[index, 1], inward[index, 2] = way
    return depths, inward, which
