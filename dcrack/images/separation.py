"""Giving each particle of an image its own label.

Particles part where their outline has a neck. The test is relative to the smaller of the two,
so it needs no marker size and works alike for small and large sections.
"""

import heapq
from itertools import count

import numpy as np
from scipy import ndimage
from skimage.segmentation import expand_labels, relabel_sequential

from dcrack.images.morphology import close, depth, fill_holes, hull_area, widen
from dcrack.images.separation_kernels import flood, spread

NECK = 0.8
"""Two lobes are two particles when their neck is under this share of the smaller one's width."""

# Where cracks are not labelled, these lengths in µm say which gaps may lie within a particle.
_CRACK_RADIUS = 0.15
_LARGEST_CORE = 6.0
_LARGEST_PORE = 1.5

_CONVEX = 0.93


def separate(mask: np.ndarray, pixel_size: float, smallest: float, has_gaps: bool) -> np.ndarray:
    """Label the particles of `mask`, which `has_gaps` where it holds the solid without cracks.

    `smallest` is the diameter in µm of the smallest particle that matters.
    """
    # Shapes are judged on a coarser grid, which leaves the smallest particle ten pixels.
    stride = max(1, int(min(smallest / 10 / pixel_size, np.sqrt(mask.size / 1e6))))
    coarse, spacing = mask[::stride, ::stride], pixel_size * stride
    if has_gaps:
        labels = _separate_solid(coarse, spacing)
    else:
        labels = split_at_necks(fill_holes(coarse, smallest / spacing)) * coarse
    return labels if stride == 1 else _refine(labels, mask, stride)


def split_at_necks(mask: np.ndarray) -> np.ndarray:
    """The watershed of the distance transform, with one label for each lobe."""
    padded = np.pad(depth(mask), 1)
    flat = padded.ravel()
    inside = np.flatnonzero(flat)
    order = inside[np.argsort(-flat[inside], kind="stable")]
    basins = flood(flat, order, padded.shape[1], NECK).reshape(padded.shape)
    return relabel_sequential(basins[1:-1, 1:-1])[0]


def round_share(mask: np.ndarray) -> float:
    """The share of a mask's area that lies in convex lobes with little contact to others."""
    lobes = split_at_necks(mask)
    free = _free_standing(lobes, mask)
    return float(np.count_nonzero(free[lobes]) / max(1, np.count_nonzero(mask)))


def _separate_solid(solid: np.ndarray, spacing: float) -> np.ndarray:
    """Bridge gaps boldly where that yields a plain particle, and warily in the crowded rest."""
    radius = max(_CRACK_RADIUS / spacing, 1.5)
    labels = np.zeros(solid.shape, np.int32)
    for largest_hole in (_LARGEST_CORE, _LARGEST_PORE):
        rest = solid & (labels == 0)
        lobes = split_at_necks(fill_holes(close(rest, radius), largest_hole / spacing))
        plain = _free_standing(lobes, rest)[lobes] & rest
        labels[plain] = lobes[plain] + labels.max()
    rest = solid & (labels == 0)
    labels[rest] = split_at_necks(fill_holes(rest, _LARGEST_PORE / spacing))[rest] + labels.max()
    return _join_fragments(relabel_sequential(labels)[0], radius)


def _free_standing(lobes: np.ndarray, solid: np.ndarray) -> np.ndarray:
    """For each label, whether it is convex, mostly solid, and mostly bounded by background."""
    result = np.zeros(lobes.max() + 1, bool)
    for label, box in enumerate(ndimage.find_objects(lobes), 1):
        box = widen(box, 1)
        own = lobes[box] == label
        area = np.count_nonzero(own)
        if area < 20 or np.count_nonzero(own & solid[box]) < 0.6 * area:
            continue
        around = lobes[box][ndimage.binary_dilation(own) & ~own]
        result[label] = np.count_nonzero(
            around
        ) <= 0.35 * around.size and area >= _CONVEX * hull_area(own)
    return result


def _join_fragments(labels: np.ndarray, radius: float) -> np.ndarray:
    """Join neighbours, best fit first, when no notch shows between them."""
    grown = expand_labels(labels, 2 * radius)
    neighbours: dict[int, set[int]] = {label: set() for label in range(1, labels.max() + 1)}
    for one, other in _touching(grown):
        neighbours[one].add(other)
        neighbours[other].add(one)
    boxes = dict(enumerate(ndimage.find_objects(labels), 1))
    hulls = {label: hull_area(labels[box] == label) for label, box in boxes.items()}
    queue: list[tuple[float, int, int, float]] = []

    def offer(one: int, other: int) -> None:
        window = labels[_union(boxes[one], boxes[other])]
        joint = hull_area((window == one) | (window == other))
        smaller = min(hulls[one], hulls[other])
        # Round particles that touch add a third or more of the smaller one to their joint hull.
        added = (joint - hulls[one] - hulls[other]) / smaller
        if added < 0.12:
            heapq.heappush(queue, (added, one, other, joint))

    for one, others in neighbours.items():
        for other in others:
            if one < other:
                offer(one, other)
    fresh = count(labels.max() + 1)
    while queue:
        _, one, other, joint = heapq.heappop(queue)
        if one not in boxes or other not in boxes:
            continue
        label = next(fresh)
        boxes[label], hulls[label] = _union(boxes.pop(one), boxes.pop(other)), joint
        window = labels[boxes[label]]
        window[(window == one) | (window == other)] = label
        neighbours[label] = (neighbours.pop(one) | neighbours.pop(other)) & boxes.keys()
        for neighbour in neighbours[label]:
            neighbours[neighbour].add(label)
            offer(neighbour, label)
    return relabel_sequential(labels)[0]


def _touching(labels: np.ndarray) -> list[list[int]]:
    pairs = []
    for one, other in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        meet = (one != other) & (one > 0) & (other > 0)
        pairs.append(np.column_stack([one[meet], other[meet]]))
    return np.unique(np.concatenate(pairs), axis=0).tolist()


def _union(one: tuple[slice, ...], other: tuple[slice, ...]) -> tuple[slice, ...]:
    return tuple(
        slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )


def _refine(coarse: np.ndarray, mask: np.ndarray, stride: int) -> np.ndarray:
    """Carry labels to the full grid. Near a contact they spread anew through the mask itself."""
    highest = ndimage.maximum_filter(coarse, 3)
    lowest = ndimage.minimum_filter(np.where(coarse > 0, coarse, coarse.max()), 3)
    certain = np.where(highest == lowest, highest, 0).astype(np.int32)
    labels = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), np.int32)
    for offset in range(stride):
        rows = labels[1:-1, 1:-1][offset::stride]
        rows[:] = certain[: len(rows)].repeat(stride, axis=1)[:, : mask.shape[1]]
    mask = np.pad(mask, 1)
    labels *= mask
    unlabelled = (mask & (labels == 0)).ravel()
    spread(labels.ravel(), unlabelled, np.flatnonzero(unlabelled), labels.shape[1])
    return labels[1:-1, 1:-1]
