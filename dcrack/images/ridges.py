"""Cracks that only their shape gives away: faint ones, and filled or charging ones that are bright.

A crack differs from the solid on both its sides, whereas two grains differ only from each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from dcrack.images.morphology import depth, thumbnail

_SAMPLE = 300_000
_WIDEST = 13
_SHORTEST = 8
"""In pixels."""
_SEED, _WALL = 5.0, 2.5
"""How many standard deviations of the noise a crack must reach somewhere, and everywhere."""
_ABOVE_GRAINS = 3.0
"""The same for the differences between grains."""
_FAINTEST = 0.04
"""As a share of the contrast, for images without noise."""


@dataclass(frozen=True)
class Ridges:
    mask: np.ndarray
    clarity: float
    """Their usual height over the least that would be found."""

    @property
    def is_at_limit(self) -> bool:
        return self.clarity < 1.6


def wall_share(peak_share: np.ndarray) -> np.ndarray:
    """The share of a crack's full contrast that is left at its walls.

    Blur makes a thin crack shallow. If its middle reaches the share p of the full contrast, its
    walls lie at erf(2 erfinv(p)) / 2 of it, which for a wide crack is the usual half.
    """
    shares = np.linspace(0, 1, 33)
    return np.interp(peak_share, shares, special.erf(2 * special.erfinv(shares)) / 2)


def find_ridges(image: np.ndarray, within: np.ndarray, blur: float) -> Ridges:
    """The narrow lines that rise above a solid at 0. `blur` is a sigma in pixels."""
    nothing = Ridges(np.zeros(image.shape, bool), np.inf)
    sample = thumbnail(within, _SAMPLE)
    if sample.sum() < 200:
        return nothing
    # An opening runs along the troughs of the noise, which the median makes up for.
    height = image - ndimage.grey_opening(image, _WIDEST)
    height -= np.median(thumbnail(height, _SAMPLE)[sample])
    noise, texture = (_spread(thumbnail(each, _SAMPLE)[sample]) for each in (height, image))
    least = max(_SEED * noise, _ABOVE_GRAINS * texture, _FAINTEST)
    seeds = (height > least) & (image > least / 2) & within
    if np.count_nonzero(seeds) < 0.0003 * np.count_nonzero(within):
        return nothing
    # The strip between two dark cracks stands out from them, but not from the solid.
    excess = image - _solid_level(image, within)
    seeds &= excess > least
    peak = ndimage.maximum_filter(excess * within, 2 * round(blur) + 1)
    full = _full_contrast(excess, seeds, blur)
    mask = (height > noise) & (excess > _WALL / _SEED * least) & within
    mask[mask] = excess[mask] > wall_share(peak[mask] / full) * np.maximum(full, peak[mask])
    mask = _lines(mask, seeds, is_clear=height > 2 * least)
    if not mask.any():
        return nothing
    ridges = Ridges(mask, float(np.median(peak[mask]) / least))
    # A few slivers of grains reach any threshold that their own spread sets.
    are_slivers = least > _SEED * noise and mask.sum() < 0.015 * within.sum()
    return nothing if are_slivers and ridges.is_at_limit else ridges


def _solid_level(image: np.ndarray, within: np.ndarray) -> np.ndarray:
    """The mean of the solid nearby, without what stands out from it."""
    level = np.zeros_like(image)
    for _ in range(2):
        excess = np.abs(image - level)
        is_usual = within & (
            excess <= 3 * np.median(thumbnail(excess, _SAMPLE)[thumbnail(within, _SAMPLE)])
        )
        total, weight = (
            ndimage.uniform_filter(part, 3 * _WIDEST)
            for part in (image * is_usual, is_usual.astype(np.float32))
        )
        level = total / (weight + 0.01)
    return level


def _spread(values: np.ndarray) -> float:
    """A standard deviation from the lower half, which the ridges leave alone."""
    return float(np.diff(np.percentile(values, [16, 50]))[0])


def _lines(mask: np.ndarray, seeds: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    """The seeded patches that are long, unlike a speck, a small grain or the tip of a large one."""
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    is_line = np.zeros(count + 1, bool)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[seeds & mask]):
        patch = labels[boxes[label - 1]] == label
        width = 2 * depth(np.pad(patch, 1)).max() - 1
        length, shortest = patch.sum() / width, max(_SHORTEST, 1.5 * width)
        if is_clear[boxes[label - 1]][patch].any():
            is_line[label] = length >= shortest
        else:
            is_line[label] = length >= 2 * shortest and width < 0.8 * _WIDEST
    return is_line[labels]


def _full_contrast(height: np.ndarray, seeds: np.ndarray, blur: float) -> float:
    """What the ridges would reach without blur. More blur takes more from a thinner one."""
    blurred = ndimage.gaussian_filter(height, blur, truncate=3)
    crest = seeds & (blurred >= 0.9 * ndimage.maximum_filter(blurred, 3))
    if not crest.any():
        return 1.0
    kept = np.median(blurred[crest] / height[crest])
    half_widths = np.linspace(0.6, 2, 33)  # In units of √2 blur.
    shares = special.erf(half_widths)
    share = np.interp(kept, special.erf(half_widths / np.sqrt(2)) / shares, shares)
    return float(np.median(height[crest]) / share)
