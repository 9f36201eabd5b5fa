"""Putting together the pieces of particles that wide cracks have split."""

import heapq
from collections import defaultdict
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull
from skimage.segmentation import expand_labels, relabel_sequential

from dcrack.images.morphology import close, convex_hull, fill_holes

WIDEST_CRACK = 0.8
"""In µm. A wider opening in a particle's surface is a bay of its outline."""
_SMALLEST_WHOLE = 1.5
"""In µm. A smaller piece may be round by chance, as a single grain is."""


class _Piece(NamedTuple):
    box: tuple[slice, ...]
    corners: np.ndarray
    """Of the convex hull, in the image's coordinates."""
    hull: float
    area: int
    misfit: float
    """How far the closed outline is from an ellipse, as a share of its area."""


def join_fragments(labels: np.ndarray, spacing: float) -> np.ndarray:
    """Join two or three neighbours at a time, best first, that are more elliptic together."""
    radius = max(WIDEST_CRACK / 2 / spacing, 2)
    whole_area = np.pi / 4 * (_SMALLEST_WHOLE / spacing) ** 2
    pieces: dict[int, _Piece] = {}
    neighbours: dict[int, set[int]] = defaultdict(set)
    queue: list[tuple[float, tuple[int, ...], _Piece]] = []

    def offer(group: tuple[int, ...]) -> None:
        parts = [pieces[label] for label in group]
        if not _may_fit(parts):
            return
        box = _union([part.box for part in parts])
        joint = _piece(np.isin(labels[box], group), box, radius)
        areas = [part.area for part in parts]
        apart = np.average([part.misfit for part in parts], weights=areas)
        best = min([apart, *(part.misfit for part in parts if part.area > whole_area)])
        is_island = len(parts) == 2 and joint.area <= max(areas) + 0.2 * min(areas)
        if joint.misfit < best or is_island:
            heapq.heappush(queue, (joint.misfit - apart, group, joint))

    def add(label: int, piece: _Piece) -> None:
        pieces[label] = piece
        near = sorted(neighbours[label] & pieces.keys())
        for other in near:
            neighbours[other].add(label)
            offer((other, label))
        for one, other in combinations(near, 2):
            group = (one, other, label)
            if other in neighbours[one] and min(pieces[at].area for at in group) > whole_area / 10:
                offer(group)

    for one, other in _touching(expand_labels(labels, radius)):
        neighbours[other].add(one)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        add(label, _piece(labels[box] == label, box, radius))
    fresh = count(len(pieces) + 1)
    while queue:
        _, group, joint = heapq.heappop(queue)
        if all(member in pieces for member in group):
            label = next(fresh)
            labels[joint.box][np.isin(labels[joint.box], group)] = label
            for member in group:
                del pieces[member]
                neighbours[label] |= neighbours[member]
            add(label, joint)
    return relabel_sequential(labels)[0]


def _may_fit(parts: list[_Piece]) -> bool:
    """A quick test: particles that merely touch add much to their joint hull."""
    hulls = [part.hull for part in parts]
    added = ConvexHull(np.concatenate([part.corners for part in parts])).volume - sum(hulls)
    return added < min(0.3 * sum(hulls), (1.5 if len(parts) == 2 else 0.5) * min(hulls))


def _piece(mask: np.ndarray, box: tuple[slice, ...], radius: float) -> _Piece:
    """Compares the outline with the ellipse of its area and second moments."""
    points = np.array(np.nonzero(fill_holes(close(mask, radius))), float)
    area = points.shape[1]
    points -= points.mean(axis=1, keepdims=True)
    moments = points @ points.T / area + np.eye(2) / 12
    squared_distance = (points * (np.linalg.inv(moments) @ points)).sum(axis=0)
    outside = np.mean(squared_distance > area / np.pi / np.sqrt(np.linalg.det(moments)))
    # A sliver or a pair of particles can be a fair ellipse, but a long one.
    short, long = np.sqrt(np.linalg.eigvalsh(moments))
    misfit = outside + 0.3 * max(0, 0.7 - short / long)
    hull = convex_hull(mask)
    corners = hull.points[hull.vertices] + [side.start for side in box]
    return _Piece(box, corners, hull.volume, area, float(misfit))


def _touching(labels: np.ndarray) -> list[list[int]]:
    pairs = []
    for one, other in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        meet = (one != other) & (one > 0) & (other > 0)
        pairs.append(np.column_stack([one[meet], other[meet]]))
    return np.unique(np.sort(np.concatenate(pairs)), axis=0).tolist()


def _union(boxes: list[tuple[slice, ...]]) -> tuple[slice, ...]:
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*boxes, strict=True)
    )
