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
    """The rank of the length of the shift [reach + across, |down|]; one more for all too long."""
    ring_sizes: np.ndarray
    spline: np.ndarray
    """Takes values on the rings to values at the descriptor's steps."""
    deep_bin: int
    """From a pixel in this depth bin or a deeper one, no shift leaves the particle."""


class Outlines(NamedTuple):
    runs: np.ndarray
    run_offsets: np.ndarray
    pairs: np.ndarray
    """Ordered pairs of pixels of each section on each ring. Ring 0 is its area."""
    depths: np.ndarray
    """The distance-to-background bin of every pixel."""
    depth_offsets: np.ndarray


@inline
def _step_table(runs: np.ndarray, count: int, reach: int) -> np.ndarray:
    """Zeros for each [shift across, |shift down|], with shift 0 in the middle row."""
    longest = 0
    for run in range(count):
        longest = max(longest, runs[STOP, run] - runs[START, run])
    return np.zeros((2 * (reach + longest + 1) + 1, reach + 1), np.int32)


@inline
def _add_overlap(
    steps: np.ndarray, down: int, start: int, stop: int, other_start: int, other_stop: int
) -> None:
    origin = len(steps) // 2 + 1
    row = np.uint64(down)
    steps[np.uint64(origin + other_start - stop), row] += 1
    steps[np.uint64(origin + other_start - start), row] -= 1
    steps[np.uint64(origin + other_stop - stop), row] -= 1
    steps[np.uint64(origin + other_stop - start), row] += 1


@kernel
def _sum_over_rings(steps: np.ndarray, rings: np.ndarray, totals: np.ndarray) -> None:
    reach, middle = rings.shape[1] - 1, len(steps) // 2
    flat = steps.ravel()[: (middle + reach + 1) * (reach + 1)]
    below = flat[reach + 1 :]
    for _ in range(2):
        for index in range(len(below)):
            below[index] += flat[index]
    counts, ring_of = flat[(middle - reach) * (reach + 1) :], rings.ravel()
    totals[:] = 0
    for index in range(len(counts)):
        totals[ring_of[index]] += counts[index]


@kernel
def _own_pairs(runs: np.ndarray, count: int, lags: Lags, pairs: np.ndarray) -> None:
    """Ordered pairs of pixels within one set of runs."""
    reach = lags.rings.shape[1] - 1
    steps = _step_table(runs, count, reach)
    rows, starts, stops = runs[ROW], runs[START], runs[STOP]
    near = np.empty(count + 1, np.uint64)
    pixels, beyond = 0, 0
    for run in range(count):
        row, start, stop = rows[run], starts[run], stops[run]
        left, right = start - reach, stop + reach
        while beyond < count and rows[beyond] <= row + reach:
            beyond += 1
        found = np.uint64(0)
        for other in range(np.uint64(run + 1), np.uint64(beyond)):
            near[found] = other
            found += np.uint64((stops[other] > left) & (starts[other] < right))
        for candidate in range(found):
            other = near[candidate]
            clipped = max(starts[other], left), min(stops[other], right)
            _add_overlap(steps, rows[other] - row, start, stop, clipped[0], clipped[1])
        # Within the run itself, only the shifts to the right: all is doubled below.
        origin = len(steps) // 2 + 1
        steps[origin, 0] += stop - start - 1
        steps[origin + 1, 0] -= stop - start
        steps[origin + stop - start, 0] += 1
        pixels += stop - start
    _sum_over_rings(steps, lags.rings, pairs)
    for ring in range(len(pairs)):
        pairs[ring] *= 2
    pairs[0] = pixels


@kernel
def _pairs_with_outline(
    runs: np.ndarray, count: int, outline: np.ndarray, lags: Lags, pairs: np.ndarray
) -> None:
    """Pairs of a pixel of `runs` and a pixel of the particle."""
    reach = lags.rings.shape[1] - 1
    steps = _step_table(runs, count, reach)
    first, beyond = 0, 0
    for run in range(count):
        row, start, stop = runs[ROW, run], runs[START, run], runs[STOP, run]
        left, right = start - reach, stop + reach
        while outline[ROW, first] < row - reach:
            first += 1
        while beyond < outline.shape[1] and outline[ROW, beyond] <= row + reach:
            beyond += 1
        for other in range(np.uint64(first), np.uint64(beyond)):
            other_start = min(max(outline[START, other], left), right)
            other_stop = min(max(outline[STOP, other], left), right)
            down = abs(outline[ROW, other] - row)
            _add_overlap(steps, down, start, stop, other_start, other_stop)
    _sum_over_rings(steps, lags.rings, pairs)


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
    runs, kept = room_for_runs(stack.offsets), np.empty((3, 0), np.int32)
    offsets, pairs = np.zeros(sections + 1, np.int64), np.zeros((sections, len(lags.spline) + 1))
    for index in range(sections):
        words = stack.words[stack.offsets[index] : stack.offsets[index + 1]]
        count = find_runs(words, words_per_row(stack.shapes[index, 1]), runs)
        _own_pairs(runs, count, lags, pairs[index])
        kept = np.concatenate((kept, runs[:, :count]), axis=1)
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
) -> tuple[np.ndarray, ...]:
    sections, spline = len(cracks.shapes), lags.spline
    area, porosity, number = np.zeros(sections), np.zeros(sections), np.zeros(sections)
    crack_curve = np.zeros((sections, spline.shape[1]))
    solid_curve = np.zeros((sections, spline.shape[1]))
    sizes, depths = np.zeros((sections, size_bins)), np.zeros((sections, depth_bins))
    runs = room_for_runs(cracks.offsets)
    in_crack, from_crack = np.empty(len(spline) + 1), np.empty(len(spline) + 1)
    for index in range(sections):
        columns, in_particle = cracks.shapes[index, 1], outlines.pairs[index]
        words = cracks.words[cracks.offsets[index] : cracks.offsets[index + 1]]
        count = find_runs(words, words_per_row(columns), runs)
        _own_pairs(runs, count, lags, in_crack)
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

        outline = outlines.runs[:, outlines.run_offsets[index] : outlines.run_offsets[index + 1]]
        _pairs_with_outline(runs, count, outline, lags, from_crack)
        for ring in range(len(spline)):
            if in_particle[ring]:
                touching = from_crack[ring] + deep * lags.ring_sizes[ring]
                crack = in_crack[ring] / in_particle[ring]
                solid = (in_particle[ring] - 2 * touching + in_crack[ring]) / in_particle[ring]
                for step in range(spline.shape[1]):
                    crack_curve[index, step] += crack * spline[ring, step]
                    solid_curve[index, step] += solid * spline[ring, step]
    return area, porosity, number, crack_curve, solid_curve, sizes, depths
