"""Cutting each particle out of its image."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from dcrack.images.fragments import WIDEST_CRACK
from dcrack.images.morphology import close, convexity, depth, fill_holes, rim, widen
from dcrack.images.separation import separate
from dcrack.model.phases import CRACK, SOLID

_SHALLOWEST_CRACK = 3
"""In pixels. A shallower opening in the surface is a dent."""
_ROUGH = 0.06
"""The share of a closed outline that, when it spans dents, makes the surface rough."""
_LEAST_CONVEXITY = 0.82
"""Where outlines are inferred, a less convex one is a fragment or a cluster of particles."""


@dataclass(frozen=True)
class Segmentation:
    """What is known of an image before its particles are told apart."""

    solid: np.ndarray
    cracks: np.ndarray | None = None
    """None when the cracks are the gaps inside each particle's closed outline."""
    numbers: np.ndarray | None = None
    """The particles' labels, where the image already has them."""
    outside: np.ndarray | None = None
    """Pixels that show no specimen. A particle that reaches them is truncated."""
    warnings: tuple[str, ...] = ()
    """Whole sentences for the user, which name the image."""


@dataclass(frozen=True)
class Particle:
    phases: np.ndarray
    """Tightly cropped."""
    box: tuple[slice, ...]
    """Where the crop lies in the image."""
    is_truncated: bool
    is_irregular: bool

    @cached_property
    def area(self) -> int:
        return int(np.count_nonzero(self.phases))

    @cached_property
    def centre(self) -> tuple[float, ...]:
        """The centroid's row and column in the image."""
        counts = (np.count_nonzero(self.phases, axis=axis) for axis in (1, 0))
        return tuple(
            side.start + np.average(np.arange(len(count)), weights=count)
            for side, count in zip(self.box, counts, strict=True)
        )


def find_particles(image: Segmentation, pixel_size: float, smallest: float) -> Iterator[Particle]:
    """Yield every particle, however small, from top to bottom."""
    if image.numbers is not None:
        labels = image.numbers
    elif image.cracks is None:
        labels = separate(image.solid, pixel_size, smallest, has_gaps=True)
    else:
        labels = separate(image.solid | image.cracks, pixel_size, smallest, has_gaps=False)
    boxes = [(label, box) for label, box in enumerate(ndimage.find_objects(labels), 1) if box]
    for label, box in sorted(boxes, key=lambda item: [side.start for side in item[1]]):
        own = labels[box] == label
        if image.cracks is None:
            solid = own | (image.solid[box] & (labels[box] == 0))
            outline = _closed_outline(own, solid, labels[box] > 0, pixel_size)
        else:
            solid, outline = image.solid[box], fill_holes(own)
        phases = np.where(solid, np.uint8(SOLID), np.uint8(CRACK)) * outline
        is_inferred = image.cracks is None and image.numbers is None
        yield Particle(
            phases,
            box,
            is_truncated=_is_truncated(labels, label, box, image.outside),
            is_irregular=is_inferred and convexity(outline) < _LEAST_CONVEXITY,
        )


def _closed_outline(
    own: np.ndarray, solid: np.ndarray, taken: np.ndarray, pixel_size: float
) -> np.ndarray:
    """The particle with its holes, and with those openings in its surface that are cracks."""
    outline = fill_holes(close(own, max(WIDEST_CRACK / 2 / pixel_size, 2)))
    outline &= own | ~taken
    gaps = outline & ~solid
    labels, count = ndimage.label(gaps, np.ones((3, 3)))
    below_surface = depth(np.pad(outline, 1))[1:-1, 1:-1]
    surface = labels[below_surface == 1]
    deepest, half_width = np.zeros((2, count + 1))
    np.maximum.at(deepest, labels[gaps], below_surface[gaps])
    np.maximum.at(half_width, labels[gaps], depth(gaps)[gaps])
    is_open = np.isin(np.arange(count + 1), surface[surface > 0])
    is_dent = is_open & (deepest < _SHALLOWEST_CRACK)
    # A notch in a smooth surface is a crack. In a rough one it must be far deeper than wide.
    if is_dent[surface].mean() > _ROUGH:
        is_dent |= is_open & (deepest < _SHALLOWEST_CRACK + 3 * half_width)
    return outline & ~is_dent[labels]


def _is_truncated(
    labels: np.ndarray, label: int, box: tuple[slice, ...], outside: np.ndarray | None
) -> bool:
    if outside is not None:
        near = widen(box, 1)
        if outside[near][ndimage.binary_dilation(labels[near] == label)].any():
            return True
    if labels[box].shape == labels.shape:
        # A file cropped to one particle: the frame only grazes it on each side.
        return bool(np.mean(rim(labels) == label) > 0.4)
    return any(
        side.start == 0 or side.stop == size for side, size in zip(box, labels.shape, strict=True)
    )
