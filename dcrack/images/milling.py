"""What ion milling leaves in a grey image: a protective cap, and curtaining."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from dcrack.images.margins import Bands, along_sides
from dcrack.images.morphology import thumbnail, thumbnail_stride
from dcrack.images.phase_values import roundness

_THUMBNAIL = 300_000
_DEEPEST_CAP = 0.45
"""As a share of the image."""
_THINNEST_CAP = 10
"""In pixels."""
_BROADEST = 100
"""In pixels. What is broader than a stripe is shading, which is evened out later."""
_BLOCKS = 24
"""Stripes are followed through so many blocks of rows."""


def find_caps(image: np.ndarray) -> Bands:
    """Bands that run along a whole side, are not background, and end at a smooth, sharp border."""
    stride = thumbnail_stride(image, _THUMBNAIL)
    small = thumbnail(ndimage.uniform_filter(image, max(3, stride)), _THUMBNAIL)
    middle = small[tuple(slice(size // 5, size - size // 5) for size in small.shape)]
    is_bright = middle > threshold_otsu(middle)
    if not is_bright.any():
        return Bands(np.zeros(image.shape, bool), {})
    background, solid = np.median(middle[~is_bright]), np.median(middle[is_bright])
    if roundness(~is_bright) > roundness(is_bright) + 0.3:
        background, solid = solid, background
    levels = (small - background) / (solid - background)
    return along_sides(partial(_cap_depths, stride=stride), image, levels)


def _cap_depths(image: np.ndarray, levels: np.ndarray, stride: int) -> np.ndarray:
    """`levels` is a thumbnail in which the background is at 0 and the solid at 1."""
    top = levels[: int(_DEEPEST_CAP * len(levels))]
    # A cap of platinum or carbon may be brighter or darker than both phases, or like the solid.
    like_solid = np.minimum.accumulate(top > 0.7)
    for band in (top > 1.3, top < -0.2, (top > 0.25) & (top < 0.75), like_solid):
        border = _border_of(ndimage.binary_opening(band, np.ones((3, 3))), levels, stride)
        if border.any():
            break
    depths = (border + 1) * stride + 1 if border.any() else border
    return np.interp(np.linspace(0, 1, image.shape[1]), np.linspace(0, 1, len(depths)), depths)


def _border_of(band: np.ndarray, levels: np.ndarray, stride: int) -> np.ndarray:
    """The lower border of the patch that spans the width, or zeros if that is no cap."""
    height, width = band.shape
    columns, nothing = np.arange(width), np.zeros(width)
    labels = ndimage.label(band)[0]
    spans = [box[1].stop - box[1].start for box in ndimage.find_objects(labels)]
    if max(spans, default=0) < 0.7 * width:
        return nothing
    patch = labels == np.argmax(spans) + 1
    is_reached = np.maximum.accumulate(patch)
    is_past = is_reached & ~patch
    solid_above = np.sum((levels[:height] > 0.7) & ~is_reached & is_reached[-1])
    if (
        np.quantile(patch.sum(axis=0)[is_reached[-1]], 0.2) * stride < _THINNEST_CAP
        or solid_above > 0.3 * patch.sum()
    ):
        return nothing
    ends = np.where(is_past.any(axis=0), is_past.argmax(axis=0), height * patch.any(axis=0))
    # Particles of the cap's own brightness hang from it.
    is_free = (ends < height) & (ends <= ndimage.grey_opening(ends, width // 3) + 0.2 * height)
    is_free &= ndimage.minimum_filter1d(is_free & (np.abs(np.gradient(ends)) <= 2), 7)
    is_free &= ends > 0
    if is_free.mean() < 0.5:
        return nothing
    border = np.interp(columns, columns[is_free], ends[is_free])
    step, slope = (
        np.abs(np.diff(levels[np.clip([ends - reach, ends + reach - 1], 0, None), columns], axis=0))
        for reach in (3, 9)
    )
    inside = levels[:height][patch & (np.arange(height)[:, None] < border - 1)]
    is_cap = (
        np.quantile(step[0, is_free], 0.2) > 0.15
        and np.median((step - 0.7 * slope)[0, is_free]) > 0
        and np.abs(np.diff(border)).mean() < 0.8
        and np.median(np.abs(inside - np.median(inside))) < 0.2
    )
    return border * patch.any(axis=0) if is_cap else nothing


def remove_curtaining(image: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, bool]:
    """The image without stripes along its columns or its rows, and whether it had any."""
    if min(image.shape) < 4 * _BLOCKS or not np.ptp(image):
        return image, False
    # Stripes scale the signal, so they add to its logarithm.
    floor = min(0, image.min()) - 0.05 * np.ptp(image)
    for turns in (0, 1):
        logarithm, seen = np.log(np.rot90(image, turns) - floor), ~np.rot90(outside, turns)
        if (stripes := _stripes(logarithm, seen)) is not None:
            level = _level_phases(np.exp(logarithm - stripes) + floor, seen)
            return np.ascontiguousarray(np.rot90(level, -turns)), True
    return image, False


def _stripes(logarithm: np.ndarray, seen: np.ndarray) -> np.ndarray | None:
    """The stripes, from the steps between columns that persist down to the top or the bottom.

    A straight crack is such a step too, but it ends with its particle.
    """
    first, last = np.flatnonzero(seen.mean(axis=1) >= seen.mean() / 2)[[0, -1]]
    if last - first < 4 * _BLOCKS:
        return None
    steps = (np.diff(logarithm, axis=1) * (seen[:, 1:] & seen[:, :-1]))[first : last + 1]
    blocks = np.array([np.median(block, axis=0) for block in np.array_split(steps, _BLOCKS)])
    noise = 1.05 * np.median(np.abs(np.diff(blocks, axis=0))) + 1e-3
    if not _are_striped(blocks, noise):
        return None
    lasting = ndimage.median_filter(blocks, (_BLOCKS // 2 + 1, 1), mode="mirror")
    at_ends = np.vstack([blocks[:1], lasting[1:-1], blocks[-1:]])
    rising, falling = (
        np.maximum(np.minimum.accumulate(part), np.minimum.accumulate(part[::-1])[::-1]).clip(0)
        for part in (at_ends, -at_ends)
    )
    is_stripe = (-falling - 4 * noise <= lasting) & (lasting <= rising + 4 * noise)
    is_stripe = ndimage.minimum_filter1d(is_stripe, 7)
    profiles = np.cumsum(np.where(is_stripe, lasting, rising - falling), axis=1)
    profiles = np.pad(profiles, ((0, 0), (1, 0)))
    # A sum of steps drifts.
    profiles -= ndimage.gaussian_filter1d(profiles, 0.3 * _BROADEST, axis=1)
    zoom = (len(steps) / _BLOCKS, 1)
    stripes = ndimage.zoom(profiles, zoom, order=1, mode="nearest", grid_mode=True)
    return np.pad(stripes, ((first, len(logarithm) - 1 - last), (0, 0)), mode="edge")


def _are_striped(blocks: np.ndarray, noise: float) -> bool:
    """Whether many steps last through the top or bottom third, or a strong one from end to end."""

    def lasting(part: np.ndarray) -> np.ndarray:
        low, high = np.quantile(part, [0.15, 0.85], axis=0)
        return np.maximum(low, -high)

    top, _, bottom = np.split(blocks, 3)
    are_many = np.mean(np.maximum(lasting(top), lasting(bottom)) > max(noise, 0.004)) > 0.08
    return bool(are_many or lasting(blocks).max() > max(3 * noise, 0.03))


def _level_phases(image: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Take out what is left of the stripes in each phase, which they need not affect alike."""
    smooth = ndimage.gaussian_filter(image, 1.5)
    is_bright = smooth > threshold_otsu(smooth[seen])
    level = image.copy()
    for phase in (is_bright, ~is_bright):
        core = ndimage.minimum_filter(phase, 7) & seen
        if core.any():
            excess = image - np.median(image[core])
            # What differs by more is another phase.
            is_stripe = core & (np.abs(excess) < 6 * np.median(np.abs(excess[core])))
            total, weight = (
                ndimage.uniform_filter1d(part, len(image) // 4, axis=0)
                for part in (excess * is_stripe, is_stripe.astype(np.float32))
            )
            stripes = total / (weight + 0.03)
            stripes -= ndimage.uniform_filter1d(stripes, _BROADEST, axis=1)
            level -= ndimage.maximum_filter(core, 7) * phase * stripes
    return level
