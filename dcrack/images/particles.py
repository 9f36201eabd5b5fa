"""Cutting each particle out of its image."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dcrack.images.morphology import close, depth, fill_holes, rim, widen
from dcrack.images.separation import separate
from dcrack.model.phases import CRACK, SOLID

_WIDEST_MOUTH = 0.8
"""In µm. A wider opening in the surface is a bay of the outline and no crack."""
_ROUGHNESS = 2.5
"""In pixels. A shallower dent is no crack."""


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


@dataclass(frozen=True)
class Particle:
    phases: np.ndarray
    """Tightly cropped."""
    box: tuple[slice, ...]
    """Where the crop lies in the image."""
    is_truncated: bool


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
        yield Particle(phases, box, _is_truncated(labels, label, box, image.outside))


def _closed_outline(
    own: np.ndarray, solid: np.ndarray, taken: np.ndarray, pixel_size: float
) -> np.ndarray:
    """The particle with its holes, and with the gaps that are deeper than they are wide."""
    outline = fill_holes(close(own, max(_WIDEST_MOUTH / 2 / pixel_size, 2)))
    outline &= own | ~taken
    gaps = outline & ~solid
    labels, count = ndimage.label(gaps, np.ones((3, 3)))
    below_surface = depth(np.pad(outline, 1))[1:-1, 1:-1][gaps]
    shallowest, deepest, half_width = np.full(count + 1, np.inf), *np.zeros((2, count + 1))
    np.minimum.at(shallowest, labels[gaps], below_surface)
    np.maximum.at(deepest, labels[gaps], below_surface)
    np.maximum.at(half_width, labels[gaps], depth(gaps)[gaps])
    is_dent = (shallowest < 1.5) & (deepest < np.maximum(_ROUGHNESS, 2 * half_width) + 1)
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
