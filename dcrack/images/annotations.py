"""What a grey image shows besides the specimen: a data bar, a scale bar, and padding."""

import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from dcrack.images.morphology import convexity, rim, widen

_MOST_INPAINTED = 40_000


def rows_above_data_bar(image: np.ndarray) -> int:
    """A data bar starts with a sharp, level edge and is mostly one colour, unlike any specimen."""
    first = max(1, int(0.7 * len(image)))
    tolerance = 0.01 * np.ptp(image)
    band = image[first - 1 :]
    fill = np.median(band, axis=1, keepdims=True)
    evenness = np.mean(np.abs(band - fill) <= tolerance, axis=1)
    for row in np.flatnonzero(evenness[1:-4] > 0.9) + 1:
        is_edge = np.mean(np.abs(band[row - 1] - fill[row]) <= tolerance) < 0.5
        if is_edge and np.mean(np.abs(band[row:] - np.median(band[row:])) <= tolerance) > 0.55:
            return first - 1 + int(row)
    return len(image)


def find_scale_bar(image: np.ndarray) -> np.ndarray:
    """The pixels of level bars in pure white or black, and of the lettering near them."""
    found = np.zeros(image.shape, bool)
    tolerance = 0.01 * np.ptp(image)
    shortest = max(21, image.shape[1] // 100 * 2 + 1)
    for ink in (image >= image.max() - tolerance, image <= image.min() + tolerance):
        if not 2 * shortest <= np.count_nonzero(ink) <= 0.1 * ink.size:
            continue
        runs = ndimage.minimum_filter1d(ink, shortest, mode="constant")
        labels = ndimage.label(ndimage.maximum_filter1d(runs, shortest))[0]
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            bar = labels[box] == label
            height, length = bar.shape
            if height >= 2 and length >= 4 * height and bar.mean() > 0.97:
                near = widen(box, length // 2 + height)
                found[near] |= _lettering(ink[near])
                found[box] = True
    return ndimage.binary_dilation(found, iterations=2) if found.any() else found


def _lettering(ink: np.ndarray) -> np.ndarray:
    """The marks that lie wholly within a window, without lone pixels of clipped noise."""
    labels = ndimage.label(ink, np.ones((3, 3)))[0]
    is_mark = np.bincount(labels.ravel()) >= 4
    is_mark[0] = is_mark[rim(labels)] = False
    return is_mark[labels]


def paint_over(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Inpaint the mask in place. Returns the patches that are too large to be made up."""
    labels = ndimage.label(mask, np.ones((3, 3)))[0]
    left = np.zeros(mask.shape, bool)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        near = widen(box, 4)
        if np.count_nonzero(mask[near]) > _MOST_INPAINTED or mask[near].all():
            left[near] |= labels[near] == label
        else:
            image[near] = inpaint_biharmonic(image[near], mask[near])
    return left


def find_padding(image: np.ndarray) -> np.ndarray:
    """The constant margin round a tomogram's field of view or a stitched mosaic."""
    nothing = np.zeros(image.shape, bool)
    edge = rim(image)
    values, counts = np.unique(edge[1:][edge[1:] == edge[:-1]], return_counts=True)
    if counts.max(initial=0) < 0.03 * edge.size:
        return nothing
    filler = values[counts.argmax()]
    is_filler = image == filler
    labels, count = ndimage.label(ndimage.minimum_filter(is_filler, 7))
    at_edge = np.isin(np.arange(count + 1), rim(labels)) & (np.bincount(labels.ravel()) >= 200)
    at_edge[0] = False
    # Wider than what was eroded, since compression and interpolation fray the margin.
    padding = ndimage.maximum_filter(at_edge[labels], 17)
    field = ~padding
    # A background that is clipped to black or white is constant too, but it runs on into the field.
    if field.mean() < 0.5 or is_filler[field].mean() > 0.05 or convexity(field) < 0.93:
        return nothing
    # Nor is a level stretch of a noise-free background set off from what surrounds it.
    steps = np.abs(image[padding & ~is_filler] - filler)
    return padding if steps.size and np.median(steps) > 0.015 * np.ptp(image) else nothing
