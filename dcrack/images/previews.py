"""Telling a preview, a thumbnail or a pyramid level from a micrograph of its own."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from PIL import Image
from scipy import ndimage

from dcrack.images.morphology import thumbnail

_SKETCH = 32
"""Images are compared at this many pixels a side."""
_ALIKE = 0.8
"""The least correlation between the detail in an image and in its preview."""

Pixels = tuple[np.ndarray, np.ndarray | None]


def find_previews(
    shapes: Sequence[tuple[int, int]], read: Callable[[int], Pixels]
) -> dict[int, int]:
    """For each image that is a smaller copy of another, that other one.

    Pixels are read only where the shapes allow for a copy.
    """

    @cache
    def sketch(at: int) -> np.ndarray:
        return _sketch(*read(at))

    @cache
    def larger(shape: tuple[int, int]) -> list[int]:
        return [at for at, other in enumerate(shapes) if _is_reduced(shape, other)]

    originals = {}
    for at, shape in enumerate(shapes):
        # A palette or an inverted grey scale may reverse the contrast.
        alike = (other for other in larger(shape) if abs(sketch(at) @ sketch(other)) > _ALIKE)
        if (original := next(alike, None)) is not None:
            originals[at] = original
    return originals


def _is_reduced(small: tuple[int, int], large: tuple[int, int]) -> bool:
    return all(side <= 0.9 * other for side, other in zip(small, large, strict=True))


def _sketch(pixels: np.ndarray, palette: np.ndarray | None) -> np.ndarray:
    """The detail of an image as a unit vector. Any two discs would correlate in their outline."""
    pixels = thumbnail(pixels, 1_000_000)
    colours = pixels if palette is None else palette[pixels]
    grey = np.nan_to_num(np.atleast_3d(colours)[..., :3].mean(axis=-1, dtype=np.float32))
    small = np.asarray(Image.fromarray(grey).resize((_SKETCH, _SKETCH), Image.Resampling.BILINEAR))
    detail = (small - ndimage.gaussian_filter(small, 1.5)).ravel()
    return detail / (np.linalg.norm(detail) or 1)
