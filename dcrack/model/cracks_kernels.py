import math

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.facets import Facets
from dcrack.model.streams import subkey, uniform
from dcrack.model.vectors import dot, moved, vector

SIZE, WIDTH, START = range(3)
MOST_START_TRIES = 100_000
RANK_STEPS = (math.sqrt(2), (1 + math.sqrt(5)) / 2)
"""Multiples of these spread evenly over the unit square, modulo 1."""


@inline
def _poisson_quantile(mean: float, share: float) -> int:
    if mean == 0:
        return 0
    count = max(0, int(mean - 9 * math.sqrt(mean)))  # Less than 1e-18 lies below.
    chance = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
    while share > chance > 1e-300:
        share -= chance
        count += 1
        chance *= mean / count
    return count


@kernel
def _gamma(shape: float, key: np.uint64) -> float:
    """The method of Marsaglia and Tsang, whose result changes smoothly with the shape."""
    boost = uniform(key, 0) ** (1 / shape) if shape < 1 else 1.0
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    counter = 1
    while True:
        length = math.sqrt(-2 * math.log(uniform(key, counter)))
        normal = length * math.cos(2 * math.pi * uniform(key, counter + 1))
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube > 0:
            limit = normal**2 / 2 + centre * (1 - cube + math.log(cube))
            if math.log(uniform(key, counter + 2)) < limit:
                return boost * centre * cube
        counter += 3


@kernel
def _start_facet(relative_radii: np.ndarray, preference: float, key: np.uint64) -> int:
    """Rejection sampling, under which most starts stay put when the preference changes."""
    favourite = 0.0 if preference > 0 else 1.0
    for attempt in range(MOST_START_TRIES):
        facet = int(uniform(key, 2 * attempt) * len(relative_radii))
        if preference == 0:
            break
        weight = math.exp(preference * (favourite - relative_radii[facet] ** 2))
        if uniform(key, 2 * attempt + 1) < weight:
            break
    return facet


@kernel
def sample_network(
    relative_radii: np.ndarray,
    families: np.ndarray,
    width_shape: float,
    width_scale: float,
    preference: float,
    key: np.uint64,
    rank: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`families` has a row of mean count, Weibull scale and Weibull shape for each family."""
    counts = np.zeros(len(families), np.int64)
    total = 0
    for family in range(len(families) if len(relative_radii) else 0):
        share = (uniform(key, len(families) + family) + rank * RANK_STEPS[family]) % 1
        counts[family] = _poisson_quantile(families[family, 0], share)
        total += counts[family]
    starts, sizes, widths = np.empty(total, np.int64), np.empty(total, np.int64), np.empty(total)
    crack = 0
    for family in range(len(families)):
        scale, shape = families[family, 1], families[family, 2]
        for number in range(counts[family]):
            own = subkey(subkey(subkey(key, family), rank), number)
            size = scale * (-math.log(uniform(own, SIZE))) ** (1 / shape)
            sizes[crack] = int(min(size + 0.5, len(relative_radii)))
            widths[crack] = width_scale * _gamma(width_shape, subkey(own, WIDTH))
            starts[crack] = _start_facet(relative_radii, preference, subkey(own, START))
            crack += 1
    return starts, sizes, widths


@kernel
def grow(
    facets: Facets, starts: np.ndarray, sizes: np.ndarray, widths: np.ndarray, paper_rule: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cracked facets in the order in which they first cracked, and their widths."""
    normals, offsets, neighbours = facets.normals, facets.neighbour_offsets, facets.neighbours
    count = len(normals)
    seen_by = np.zeros(count, np.int32)
    place = np.zeros(count, np.int32)  # In the result, counted from 1.
    cracked, widest = np.empty(count, np.int64), np.empty(count)
    front, front_normals = np.empty(count + 1, np.int32), np.empty((count + 1, 3))
    found = 0
    for crack in range(len(starts)):
        facet, waiting = starts[crack], 0
        seen_by[facet] = crack + 1
        direction = (0.0, 0.0, 0.0)
        for remaining in range(sizes[crack] - 1, -1, -1):
            if not place[facet]:
                cracked[found], widest[found] = facet, 0.0
                found += 1
                place[facet] = found
            widest[place[facet] - 1] = max(widest[place[facet] - 1], widths[crack])
            if not remaining:
                break
            normal = vector(normals, facet)
            side = normal[2] if paper_rule else dot(normal, direction)
            direction = moved(direction, 1.0 if side >= 0 else -1.0, normal)
            for link in range(np.uint64(offsets[facet]), np.uint64(offsets[facet + 1])):
                other = np.uint32(neighbours[link])  # Unsigned indices need no check for wrapping.
                # Written in any case and kept only if new: a branch here is hard to predict.
                front[waiting] = other
                for axis in range(3):
                    front_normals[waiting, axis] = normals[other, axis]
                waiting += seen_by[other] != crack + 1
                seen_by[other] = crack + 1
            if not waiting:
                break
            best, best_alignment = 0, -1.0
            for candidate in range(waiting):
                alignment = abs(dot(vector(front_normals, candidate), direction))
                if alignment > best_alignment:
                    best, best_alignment = candidate, alignment
            waiting -= 1
            facet, front[best] = front[best], front[waiting]
            for axis in range(3):
                front_normals[best, axis] = front_normals[waiting, axis]
    return cracked[:found].copy(), widest[:found].copy()


@kernel
def gather(
    facets: Facets, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Corner coordinates, corner offsets, normals and areas of the chosen facets."""
    vertices, first, vertex_of, all_normals, all_areas = facets[:5]
    # Each loop reads from one place, so that many of its slow reads are under way at once.
    offsets = np.zeros(len(chosen) + 1, np.int64)
    normals, areas = np.empty((len(chosen), 3)), np.empty(len(chosen))
    for index, facet in enumerate(chosen):
        offsets[index + 1] = offsets[index] + first[facet + 1] - first[facet]
        areas[index] = all_areas[facet]
        for axis in range(3):
            normals[index, axis] = all_normals[facet, axis]
    numbers = np.empty(offsets[-1], np.uint32)
    for index, facet in enumerate(chosen):
        for corner in range(offsets[index], offsets[index + 1]):
            numbers[corner] = first[facet] + corner - offsets[index]
    for corner in range(len(numbers)):
        numbers[corner] = vertex_of[numbers[corner]]
    corners = np.empty((len(numbers), 3))
    for corner in range(len(numbers)):
        for axis in range(3):
            corners[corner, axis] = vertices[numbers[corner], axis]
    return corners, offsets, normals, areas
