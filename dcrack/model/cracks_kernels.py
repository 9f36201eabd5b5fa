import math

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.facets import Facets
from dcrack.model.sampling_kernels import gamma, normal, pick_site, poisson_quantile
from dcrack.model.streams import subkey, uniform
from dcrack.model.vectors import Vector, dot, moved, vector

SIZE, WIDTH, START, KIND = range(4)
STEERING = 0.1
"""A unit of weakness counts as much as this in the cosine that a growing crack goes by."""
RANK_STEPS = (math.sqrt(2), (1 + math.sqrt(5)) / 2)
"""Multiples of these spread evenly over the unit square, modulo 1."""


@kernel
def sample_network(
    facets: Facets,
    weakness: np.ndarray,
    families: np.ndarray,
    width_shape: float,
    width_scale: float,
    core: float,
    key: np.uint64,
    rank: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each crack's start, size and width, and a number from 0 to 1 that decides its kind.

    `families` has a row of mean count, Weibull scale and Weibull shape for each family.
    """
    reaches, radii = facets.reaches, facets.relative_radii
    counts = np.zeros(len(families), np.int64)
    total = 0
    for family in range(len(families) if len(radii) else 0):
        share = (uniform(key, len(families) + family) + rank * RANK_STEPS[family]) % 1
        counts[family] = poisson_quantile(families[family, 0], share)
        total += counts[family]
    starts, sizes, widths = np.empty(total, np.int64), np.empty(total, np.int64), np.empty(total)
    kinds, crack = np.empty(total), 0
    for family in range(len(families)):
        scale, shape = families[family, 1], families[family, 2]
        for number in range(counts[family]):
            own = subkey(subkey(subkey(key, family), rank), number)
            size = scale * (-math.log(uniform(own, SIZE))) ** (1 / shape)
            sizes[crack] = int(min(size + 0.5, len(radii)))
            widths[crack] = width_scale * gamma(width_shape, subkey(own, WIDTH))
            kinds[crack] = uniform(own, KIND)
            starts[crack] = pick_site(
                reaches, radii, facets.scale, core, weakness, subkey(own, START)
            )
            if starts[crack] < 0:
                return starts[:crack], sizes[:crack], widths[:crack], kinds[:crack]
            crack += 1
    return starts, sizes, widths, kinds


@kernel
def _along_plane(
    facets: Facets, start: int, size: int, mark: int, seen_by: np.ndarray, chain: np.ndarray
) -> int:
    """Chain the nearest facets whose grains lie on both sides of the first one's plane."""
    seeds, grains, normal = facets.seeds, facets.grains, vector(facets.normals, start)
    level = dot(
        normal, moved(vector(seeds, grains[start, 0]), 1.0, vector(seeds, grains[start, 1]))
    )
    chain[0], seen_by[start], found, done = start, mark, 1, 0
    while done < found < size:
        facet, done = chain[done], done + 1
        for link in range(facets.neighbour_offsets[facet], facets.neighbour_offsets[facet + 1]):
            other = facets.neighbours[link]
            if seen_by[other] != mark and facets.link_reaches[link] <= 1 / facets.scale:
                seen_by[other] = mark
                one = 2 * dot(normal, vector(seeds, grains[other, 0])) > level
                if one != (2 * dot(normal, vector(seeds, grains[other, 1])) > level):
                    chain[found] = other
                    found += 1
    return min(found, size)


@kernel
def _best_aligned(
    facets: Facets,
    weakness: np.ndarray,
    start: int,
    size: int,
    paper_rule: bool,
    mark: int,
    seen_by: np.ndarray,
    chain: np.ndarray,
    front: np.ndarray,
    front_normals: np.ndarray,
) -> int:
    """The paper's crack: it takes the neighbour most nearly parallel to its mean plane."""
    normals, offsets, neighbours = facets.normals, facets.neighbour_offsets, facets.neighbours
    link_reaches, limit = facets.link_reaches, 1 / facets.scale
    facet, waiting, direction = start, 0, (0.0, 0.0, 0.0)
    seen_by[facet] = mark
    for found in range(size):
        chain[found] = facet
        if found == size - 1:
            break
        own = vector(normals, facet)
        side = own[2] if paper_rule else dot(own, direction)
        direction = moved(direction, 1.0 if side >= 0 else -1.0, own)
        for link in range(np.uint64(offsets[facet]), np.uint64(offsets[facet + 1])):
            other = np.uint32(neighbours[link])  # Unsigned indices need no check for wrapping.
            # Written in any case and kept only if new: a branch here is hard to predict.
            front[waiting] = other
            for axis in range(3):
                front_normals[axis, waiting] = normals[other, axis]
            front_normals[3, waiting] = weakness[other] if len(weakness) else 0.0
            is_inside = link_reaches[link] <= limit
            waiting += is_inside & (seen_by[other] != mark)
            seen_by[other] = mark if is_inside else seen_by[other]
        if not waiting:
            return found + 1
        best = _most_aligned(front_normals, waiting, direction)
        waiting -= 1
        facet, front[best] = front[best], front[waiting]
        for axis in range(4):
            front_normals[axis, best] = front_normals[axis, waiting]
    return size


@inline
def _most_aligned(front: np.ndarray, waiting: int, direction: Vector) -> int:
    steering = STEERING * math.sqrt(dot(direction, direction))
    z, y, x, weakness, scores = front[0], front[1], front[2], front[3], front[4]
    for at in range(np.uint64(waiting)):
        alignment = abs(z[at] * direction[0] + y[at] * direction[1] + x[at] * direction[2])
        scores[at] = alignment + steering * weakness[at]
    # Positive numbers have the order of their bits, whose maximum compiles to vector instructions.
    bits, highest = scores.view(np.int64), np.int64(0)
    for at in range(np.uint64(waiting)):
        highest = max(highest, bits[at])
    if not highest:
        return int(np.argmax(scores[:waiting]))
    best = 0
    while bits[np.uint64(best)] != highest:
        best += 1
    return best


@kernel
def grow(
    facets: Facets, weakness: np.ndarray, network: tuple[np.ndarray, ...], paper_rule: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The cracked facets in the order in which they first cracked, and their widths."""
    starts, sizes, widths, is_continuous = network
    count = len(facets.normals)
    seen_by, chain = np.zeros(count, np.int32), np.empty(count, np.int32)
    place = np.zeros(count, np.int32)  # In the result, counted from 1.
    cracked, widest = np.empty(count, np.int64), np.empty(count)
    front, front_normals = np.empty(count + 1, np.int32), np.empty((5, count + 1))
    found = 0
    for crack in range(len(starts)):
        start, size, mark = starts[crack], sizes[crack], crack + 1
        if is_continuous[crack]:
            size = _along_plane(facets, start, size, mark, seen_by, chain)
        else:
            size = _best_aligned(
                facets,
                weakness,
                start,
                size,
                paper_rule,
                mark,
                seen_by,
                chain,
                front,
                front_normals,
            )
        for facet in chain[:size]:
            if not place[facet]:
                cracked[found], widest[found] = facet, 0.0
                found += 1
                place[facet] = found
            widest[place[facet] - 1] = max(widest[place[facet] - 1], widths[crack])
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
            corners[corner, axis] = vertices[numbers[corner], axis] * facets.scale
    return corners, offsets, normals, areas


@kernel
def vary_widths(cracked: np.ndarray, widths: np.ndarray, variation: float, key: np.uint64) -> None:
    for index, facet in enumerate(cracked):
        score = min(normal(key, 2 * facet), 2.5)
        widths[index] *= math.exp(variation * score - variation**2 / 2)
