"""Filling in what a stroke hides from the pixels around it."""

import numpy as np
from scipy import ndimage


def from_nearest(image: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    nearest = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return image[tuple(nearest)]


def painted_over(image: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """Outlines are carried on, but not cracks, which smooth inpainting would swell into blots."""
    around = ndimage.median_filter(from_nearest(image, strokes), 15)
    is_crack = ndimage.maximum_filter(
        np.abs(image - around) * ~strokes > 0.15 * np.ptp(image[~strokes]), 3
    )
    unknown = strokes if (strokes | is_crack).all() else strokes | is_crack
    filled = ndimage.median_filter(from_nearest(image, unknown), 7)
    return np.where(strokes, filled, image)
