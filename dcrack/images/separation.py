"""Giving each particle of an image its own label.

Particles part where their outline has a neck. The test is relative to the smaller of the two,
so it needs no marker size and works alike for small and large sections.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.segmentation import relabel_sequential

from dcrack.images.fragments import WIDEST_CRACK, join_fragments
from dcrack.images.morphology import close, convexity, depth, fill_holes, widen
from dcrack.images.morphology_kernels import dilate
from dcrack.images.separation_kernels import flood, spread

NECK = 0.8
"""Two lobes are two particles when their neck is under this share of the smaller one's width."""


class _Attempt(NamedTuple):
    """One way to see particles in a solid with gaps. Lengths are in µm."""

    bridge: float
    """The widest gap that is closed."""
    hole: float
    """The longest hole that is filled."""
    smallest: float
    convexity: float
    """The least share of its convex hull that a lobe must fill to be taken for a particle."""
    contact: float
    """The largest share of its outline that may touch other lobes."""


_PLAIN = _Attempt(bridge=0.3, hole=6.0, smallest=2.0, convexity=0.93, contact=0.35)
# A gap may be a crack or lie between two particles. So gaps are first bridged boldly, and only
# what then is plainly one particle is taken. In the crowded rest, particles are taken from the
# least porous up, and each one that goes lays bare the outline of its neighbours.
_ATTEMPTS = (
    _PLAIN._replace(hole=0.4, convexity=0.96, contact=0.25),
    _PLAIN,
    _PLAIN._replace(hole=1.5),
    _PLAIN._replace(bridge=WIDEST_CRACK),
    _PLAIN._replace(hole=1.5, smallest=0.0),
    *(_Attempt(0.0, hole, 2.0, convexity=0.88, contact=0.6) for hole in (0.4, 0.7, 1.0, 1.5)),
)
_LAST_HOLE = 1.0


def separate(mask: np.ndarray, pixel_size: float, smallest: float, has_gaps: bool) -> np.ndarray:
    """Label the particles of `mask`, which `has_gaps` where it holds the solid without cracks.

    `smallest` is the diameter in µm of the smallest particle that matters.
    """
    # Shapes are judged on a coarser grid, which leaves the smallest particle about ten pixels.
    stride = max(1, round(min(smallest / 10 / pixel_size, np.sqrt(mask.size / 1e6))))
    coarse, spacing = mask[::stride, ::stride], pixel_size * stride
    if has_gaps:
        labels = _separate_solid(coarse, spacing)
    else:
        labels = _mend_rings(split_at_necks(depth(coarse)), spacing)
    return _refine(labels, mask, stride) if has_gaps or stride > 1 else labels


def split_at_necks(depths: np.ndarray) -> np.ndarray:
    """The watershed of a distance transform, with one label for each lobe."""
    padded = np.pad(depths, 1)
    flat = padded.ravel()
    inside = np.flatnonzero(flat)
    order = inside[np.argsort(-flat[inside], kind="stable")]
    basins = flood(flat, order, padded.shape[1], NECK).reshape(padded.shape)
    return relabel_sequential(basins[1:-1, 1:-1])[0]


def round_share(mask: np.ndarray) -> float:
    """The share of a mask's area that lies in convex lobes with little contact to others."""
    lobes = split_at_necks(depth(mask))
    plain = _are_plain(lobes, mask, _PLAIN._replace(smallest=0.0), spacing=1.0)
    return float(plain[lobes[mask]].mean()) if mask.any() else 0.0


def _mend_rings(lobes: np.ndarray, spacing: float) -> np.ndarray:
    """Join the lobes into which a hole that is labelled as background splits its particle."""
    holes = fill_holes(lobes > 0) & (lobes == 0)
    around = np.isin(lobes, lobes[dilate(holes, 1.0)]) & (lobes > 0)
    if around.any():
        joined = join_fragments(relabel_sequential(lobes * around)[0], spacing)
        lobes[around] = joined[around] + lobes.max()
    return lobes


def _separate_solid(solid: np.ndarray, spacing: float) -> np.ndarray:
    labels = np.zeros(solid.shape, np.int32)
    for attempt in _ATTEMPTS:
        rest = solid & (labels == 0)
        if not rest.any():
            break
        radius = attempt.bridge and max(attempt.bridge / 2 / spacing, 1.5)
        lobes, depths = _split_filled(close(rest, radius), attempt.hole / spacing)
        if attempt.bridge:
            lobes = _regrow(lobes, depths)
        taken = rest & _are_plain(lobes, rest, attempt, spacing)[lobes]
        labels[taken] = lobes[taken] + labels.max()
    rest = solid & (labels == 0)
    lobes = _split_filled(rest, _LAST_HOLE / spacing)[0]
    labels[rest] = lobes[rest] + labels.max()
    return join_fragments(relabel_sequential(labels)[0], spacing)


def _split_filled(mask: np.ndarray, largest_hole: float) -> tuple[np.ndarray, np.ndarray]:
    """The lobes and depths of a mask with its holes filled, but for pockets between three lobes."""
    filled = fill_holes(mask, largest_hole)
    depths = depth(filled)
    lobes = split_at_necks(depths)
    holes = ndimage.label(filled & ~mask)[0]
    pockets = []
    for label, box in enumerate(ndimage.find_objects(holes), 1):
        deepest = int(depths[box][holes[box] == label].max())
        if np.count_nonzero(np.bincount(lobes[widen(box, deepest // 3)].ravel())[1:]) >= 3:
            pockets.append(label)
    if not pockets:
        return lobes, depths
    depths = depth(filled & ~np.isin(holes, pockets))
    return split_at_necks(depths), depths


def _regrow(lobes: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Let lobes grow evenly from their thick parts, so that none hooks round a bridged neck."""
    bodies = np.zeros(lobes.shape, np.int32)
    for label, box in enumerate(ndimage.find_objects(lobes), 1):
        own = lobes[box] == label
        radius = NECK / 2 * float(depths[box][own].max())
        bodies[box][own & dilate(own & (depths[box] >= radius), radius)] = label
    return _spread(bodies, lobes > 0)


def _are_plain(
    lobes: np.ndarray, solid: np.ndarray, attempt: _Attempt, spacing: float
) -> np.ndarray:
    """For each label, whether it is compact, mostly solid, and largely bounded by background."""
    result = np.zeros(lobes.max() + 1, bool)
    least_area = max(20, np.pi / 4 * (attempt.smallest / spacing) ** 2)
    lobes, solid = np.pad(lobes.astype(np.int32), 1, constant_values=-1), np.pad(solid, 1)
    for label, box in enumerate(ndimage.find_objects(lobes), 1):
        box = widen(box, 1)
        own = lobes[box] == label
        area, own_solid = np.count_nonzero(own), own & solid[box]
        if area < least_area or np.count_nonzero(own_solid) < 0.6 * area:
            continue
        around = lobes[box][dilate(own, 1.0) & ~own]
        result[label] = (
            np.mean(around > 0) <= attempt.contact
            and convexity(own) >= attempt.convexity
            # A dense electrode as a whole is convex too, but it has many pores or fills the frame.
            and np.mean(around < 0) < 0.6
            and ndimage.label(own & ~dilate(own_solid, WIDEST_CRACK / 2 / spacing))[1] <= 3
        )
    return result


def _refine(coarse: np.ndarray, mask: np.ndarray, stride: int) -> np.ndarray:
    """Carry labels to the full grid. Near a contact they spread anew through the mask itself."""
    coarse = coarse.astype(np.int32)
    highest = ndimage.maximum_filter(coarse, 7)
    lowest = ndimage.minimum_filter(np.where(coarse > 0, coarse, coarse.max()), 7)
    certain = np.where(highest == lowest, highest, 0)
    enlarged = certain.repeat(stride, axis=1).repeat(stride, axis=0)
    return _spread(enlarged[: mask.shape[0], : mask.shape[1]], mask)


def _spread(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    labels, mask = np.pad(seeds, 1), np.pad(np.ascontiguousarray(mask), 1)
    labels *= mask
    unlabelled = (mask & (labels == 0)).ravel()
    spread(labels.ravel(), unlabelled, np.flatnonzero(unlabelled), labels.shape[1])
    return labels[1:-1, 1:-1]
