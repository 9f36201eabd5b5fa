import math
from typing import NamedTuple

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import set_run, words_per_row
from dcrack.model.planes import Planes
from dcrack.model.vectors import Vector, cross, dot, minus, moved, vector


class GrainGraph(NamedTuple):
    seeds: np.ndarray
    lifts: np.ndarray
    offsets: np.ndarray
    neighbours: np.ndarray
    start: int
    """Any grain that is not empty."""


@kernel
def sort_corners(
    vertices: np.ndarray, normals: np.ndarray, offsets: np.ndarray, corners: np.ndarray
) -> None:
    """Put each facet's corners in counter-clockwise order about its normal."""
    for facet in range(len(normals)):
        first, stop = offsets[facet], offsets[facet + 1]
        pivot, normal = vector(vertices, corners[first]), vector(normals, facet)
        # Seen from one corner of a convex polygon, the others span less than half a turn.
        for unsorted in range(first + 2, stop):
            corner, place = corners[unsorted], unsorted
            ray = minus(vector(vertices, corner), pivot)
            while place > first + 1:
                if dot(cross(minus(vector(vertices, corners[place - 1]), pivot), ray), normal) >= 0:
                    break
                corners[place] = corners[place - 1]
                place -= 1
            corners[place] = corner


@kernel
def areas(
    vertices: np.ndarray, offsets: np.ndarray, corners: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    result = np.zeros(len(offsets) - 1)
    kept = np.empty((2 * np.diff(offsets).max(), 3))
    for facet in range(len(result)):
        count = 0
        before = corners[offsets[facet + 1] - 1]
        for here in corners[offsets[facet] : offsets[facet + 1]]:
            if (levels[before] <= 1) != (levels[here] <= 1):
                share = (1 - levels[before]) / (levels[here] - levels[before])
                start = vector(vertices, before)
                kept[count] = moved(start, share, minus(vector(vertices, here), start))
                count += 1
            if levels[here] <= 1:
                kept[count] = vector(vertices, here)
                count += 1
            before = here
        pivot = vector(kept, 0)
        for corner in range(2, count):
            span = cross(minus(vector(kept, corner - 1), pivot), minus(vector(kept, corner), pivot))
            result[facet] += math.sqrt(dot(span, span)) / 2
    return result


@inline
def _power(graph: GrainGraph, grain: int, point: Vector) -> float:
    """The power distance, less the |point|² that all grains share."""
    return graph.lifts[grain] - 2 * dot(vector(graph.seeds, grain), point)


@kernel
def _walk_row(
    graph: GrainGraph, planes: Planes, index: int, row: int, near: int, grains: np.ndarray
) -> None:
    """Write the grain of each pixel of a row, searching from the grain `near`."""
    axis, height = planes.axes[index], planes.heights[index]
    down, left = planes.origins[index, 0] + row * planes.pixel_size, planes.origins[index, 1]
    point = ((height, down, left), (down, height, left), (down, left, height))[axis]
    along = 2 - int(axis == 2)
    grain, previous = near, -1
    while grain != previous:
        previous = grain
        for other in graph.neighbours[graph.offsets[grain] : graph.offsets[grain + 1]]:
            if _power(graph, other, point) < _power(graph, grain, point):
                grain = other
    column = 0
    while column < len(grains):
        leaves_at, following = float(len(grains)), grain
        for other in graph.neighbours[graph.offsets[grain] : graph.offsets[grain + 1]]:
            gain = 2 * (graph.seeds[other, along] - graph.seeds[grain, along]) * planes.pixel_size
            lead = _power(graph, other, point) - _power(graph, grain, point)
            if gain > 0 and lead / gain < leaves_at:
                leaves_at, following = lead / gain, other
        stop = max(column, math.ceil(leaves_at))
        grains[column:stop] = grain
        column, grain = stop, following


@kernel
def fill_outlines(graph: GrainGraph, members: np.ndarray, planes: Planes, stack: BitStack) -> None:
    for index in range(len(planes.axes)):
        rows, columns = stack.shapes[index]
        grains = np.full(columns, graph.start)
        for row in range(rows):
            _walk_row(graph, planes, index, row, grains[0], grains)
            row_offset = stack.offsets[index] + row * words_per_row(columns)
            for column in range(columns):
                if members[grains[column]]:
                    set_run(stack.words, row_offset, column, column + 1)


@kernel
def fill_labels(graph: GrainGraph, numbers: np.ndarray, planes: Planes, volume: np.ndarray) -> None:
    grains = np.full(volume.shape[2], graph.start)
    for layer in range(volume.shape[0]):
        for row in range(volume.shape[1]):
            _walk_row(graph, planes, layer, row, grains[0], grains)
            for column in range(len(grains)):
                volume[layer, row, column] = numbers[grains[column]]
