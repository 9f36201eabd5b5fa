"""Descriptors from runs, given as an array of three rows: row, start and stop.

As a function of their shift along the row, the overlap of two runs is a trapezoid, whose second
difference is four unit steps. Pairs of pixels are counted by adding up those steps for all pairs
of near runs, and summing twice at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import find_runs, room_for_runs, words_per_row

ROW, START, STOP = range(3)


class Lags(NamedTuple):
    rings: np.ndarray
    """The rank of the length of the shift [|down|, reach + across]; one more for all too long."""
    ring_sizes: np.ndarray
    spline: np.ndarray
    """Takes values on the rings to values at the descriptor's steps."""
    deep_bin: int
    """From a pixel in this depth bin or a deeper one, no shift leaves the particle."""


class Outlines(NamedTuple):
    runs: np.ndarray
    """With one run to a row, unlike the cracks' runs."""
    run_offsets: np.ndarray
    pairs: np.ndarray
    """Ordered pairs of pixels of each section on each ring. Ring 0 is its area."""
    depths: np.ndarray
    """The distance-to-background bin of every pixel."""
    depth_offsets: np.ndarray


@inline
def _step_table(runs: np.ndarray, count: int, reach: int) -> np.ndarray:
    """Zeros for each [|shift down|, shift across], with shift 0 in the middle column."""
    longest = 0
    for run in range(count):
        longest = max(longest, runs[STOP, run] - runs[START, run])
    return np.zeros((reach + 1, 2 * (reach + 2 * longest + 1) + 1), np.int32)


@inline
def _add_edge(steps: np.ndarray, shift: int, length: int, sign: int) -> None:
    """At `shift`, a run's start lies on another run's start (sign 1) or stop (sign -1)."""
    steps[np.uint64(shift - length + 1)] += sign
    steps[np.uint64(shift + 1)] -= sign


@kernel
def _sum_over_rings(table: np.ndarray, rings: np.ndarray, totals: np.ndarray) -> None:
    unused = np.uint64((table.shape[1] - rings.shape[1]) // 2)
    for ring in range(len(totals)):
        totals[ring] = 0
    for down in range(len(rings)):
        slope, overlap = 0, 0
        for across in range(unused):
            slope += table[down, across]
            overlap += slope
        for across in range(np.uint64(rings.shape[1])):
            slope += table[down, unused + across]
            overlap += slope
            totals[rings[down, across]] += overlap


@kernel
def _own_pairs(runs: np.ndarray, count: int, rings: np.ndarray, pairs: np.ndarray) -> None:
    """Ordered pairs of pixels within one set of runs."""
    reach = len(rings) - 1
    table = _step_table(runs, count, reach)
    steps, width = table.ravel(), table.shape[1]
    rows, starts, stops = runs[ROW], runs[START], runs[STOP]
    near = np.empty(count + 1, np.uint32)
    pixels, beyond = 0, 0
    for run in range(count):
        row, start, stop = rows[run], starts[run], stops[run]
        while beyond < count and rows[beyond] <= row + reach:
            beyond += 1
        found = np.uint64(0)
        for other in range(np.uint64(run + 1), np.uint64(beyond)):
            near[found] = other
            found += np.uint64((stops[other] > start - reach) & (starts[other] < stop + reach))
        origin = width // 2 - row * width - start
        for candidate in range(found):
            other = near[candidate]
            line = origin + rows[other] * width
            _add_edge(steps, line + starts[other], stop - start, 1)
            _add_edge(steps, line + stops[other], stop - start, -1)
        # Within the run itself, only the shifts to the right: all is doubled below.
        steps[width // 2 + 1] += stop - start - 1
        steps[width // 2 + 2] -= stop - start
        steps[width // 2 + 1 + stop - start] += 1
        pixels += stop - start
    _sum_over_rings(table, rings, pairs)
    for ring in range(len(pairs)):
        pairs[ring] *= 2
    pairs[0] = pixels


@kernel
def _pairs_with_outline(
    runs: np.ndarray, count: int, outline: np.ndarray, rings: np.ndarray, pairs: np.ndarray
) -> None:
    """Pairs of a pixel of `runs` and a pixel of the particle."""
    reach = len(rings) - 1
    table = _step_table(runs, count, reach)
    steps, width = table.ravel(), table.shape[1]
    first, beyond = 0, 0
    for run in range(count):
        row, start, stop = runs[ROW, run], runs[START, run], runs[STOP, run]
        left, right = start - reach, stop + reach
        while outline[first, ROW] < row - reach:
            first += 1
        while beyond < len(outline) and outline[beyond, ROW] <= row + reach:
            beyond += 1
        origin, length = width // 2 - start, stop - start
        for other in range(np.uint64(first), np.uint64(beyond)):
            line = abs(outline[other, ROW] - row) * width + origin
            _add_edge(steps, line + min(max(outline[other, START], left), right), length, 1)
            if outline[other, STOP] < right:  # No shift reaches a later stop.
                _add_edge(steps, line + max(outline[other, STOP], left), length, -1)
    _sum_over_rings(table, rings, pairs)


@inline
def _root(parents: np.ndarray, run: int) -> int:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


@kernel
def _crack_areas(runs: np.ndarray, count: int) -> np.ndarray:
    """The pixel count of each 8-connected component."""
    parents, areas = np.arange(count), np.zeros(count, np.int64)
    above = 0
    for run in range(count):
        row, start, stop = runs[ROW, run], runs[START, run], runs[STOP, run]
        areas[run] = stop - start
        while runs[ROW, above] < row - 1 or (runs[ROW, above] < row and runs[STOP, above] < start):
            above += 1
        other, own = above, run
        while runs[ROW, other] < row and runs[START, other] <= stop:
            root = _root(parents, other)
            if root != own:
                parents[own], areas[root], areas[own] = root, areas[root] + areas[own], 0
                own = root
            other += 1
    found = 0
    for run in range(count):
        areas[found] = areas[run]
        found += areas[run] > 0
    return areas[:found]


@kernel
def _count_depths(
    runs: np.ndarray,
    count: int,
    depths: np.ndarray,
    columns: int,
    deep_bin: int,
    histogram: np.ndarray,
) -> tuple[int, int]:
    """Fill the histogram, and keep only the runs near the outline.

    Returns their number, and the pixel count of the others.
    """
    last = np.uint64(len(histogram) - 1)
    shallow, deep_pixels = 0, 0
    for run in range(count):
        row, start, stop = runs[ROW, run], runs[START, run], runs[STOP, run]
        deep = True
        for pixel in range(np.uint64(row * columns + start), np.uint64(row * columns + stop)):
            histogram[min(depths[pixel], last)] += 1
            deep &= depths[pixel] >= deep_bin
        runs[ROW, shallow], runs[START, shallow], runs[STOP, shallow] = row, start, stop
        shallow += not deep
        deep_pixels += deep * (stop - start)
    return shallow, deep_pixels


@kernel
def outline_pairs(stack: BitStack, lags: Lags) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sections = len(stack.shapes)
    runs, kept = room_for_runs(stack.offsets), np.empty((0, 3), np.int32)
    offsets, pairs = (
        np.zeros(sections + 1, np.int64),
        np.zeros((sections, len(lags.spline) + 1), np.int64),
    )
    for index in range(sections):
        words = stack.words[stack.offsets[index] : stack.offsets[index + 1]]
        count = find_runs(words, words_per_row(stack.shapes[index, 1]), runs)
        _own_pairs(runs, count, lags.rings, pairs[index])
        kept = np.concatenate((kept, runs[:, :count].T))
        offsets[index + 1] = offsets[index] + count
    return np.ascontiguousarray(kept), offsets, pairs


@kernel
def describe(
    cracks: BitStack,
    outlines: Outlines,
    lags: Lags,
    pixel_size: float,
    bin_width: float,
    size_bins: int,
    depth_bins: int,
    with_solid: bool,
) -> tuple[np.ndarray, ...]:
    """The two-point probabilities come on the rings, for the spline to take further."""
    sections, rings = len(cracks.shapes), len(lags.spline)
    area, porosity, number = np.zeros(sections), np.zeros(sections), np.zeros(sections)
    crack_rings, solid_rings = np.zeros((sections, rings)), np.zeros((sections, rings))
    sizes, depths = np.zeros((sections, size_bins)), np.zeros((sections, depth_bins))
    runs = room_for_runs(cracks.offsets)
    in_crack, from_crack = np.empty((2, rings + 1), np.int64)
    for index in range(sections):
        columns, in_particle = cracks.shapes[index, 1], outlines.pairs[index]
        words = cracks.words[cracks.offsets[index] : cracks.offsets[index + 1]]
        count = find_runs(words, words_per_row(columns), runs)
        _own_pairs(runs, count, lags.rings, in_crack)
        area[index] = in_particle[0] * pixel_size**2
        porosity[index] = in_crack[0] / max(in_particle[0], 1)

        areas = _crack_areas(runs, count)
        number[index] = len(areas)
        for pixels in areas:
            diameter = math.sqrt(4 * pixels / math.pi) * pixel_size
            sizes[index, min(int(diameter / bin_width), size_bins - 1)] += 1 / len(areas)

        depth_map = outlines.depths[outlines.depth_offsets[index] :]
        count, deep = _count_depths(runs, count, depth_map, columns, lags.deep_bin, depths[index])
        for depth in range(depth_bins):
            depths[index, depth] /= max(in_crack[0], 1)

        for ring in range(rings):
            crack_rings[index, ring] = in_crack[ring] / max(in_particle[ring], 1)
        if with_solid:
            outline = outlines.runs[outlines.run_offsets[index] : outlines.run_offsets[index + 1]]
            _pairs_with_outline(runs, count, outline, lags.rings, from_crack)
            for ring in range(rings):
                touching = from_crack[ring] + deep * lags.ring_sizes[ring]
                in_solid = in_particle[ring] - 2 * touching + in_crack[ring]
                solid_rings[index, ring] = in_solid / max(in_particle[ring], 1)
    return area, porosity, number, crack_rings, solid_rings, sizes, depths
