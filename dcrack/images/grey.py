"""Finding the solid in a grey image, with no training."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special
from skimage.filters import threshold_otsu

from dcrack.images.annotations import (
    find_padding,
    find_scale_bar,
    paint_over,
    rows_above_data_bar,
)
from dcrack.images.margins import Bands, find_edge_artefacts
from dcrack.images.morphology import close, depth, thumbnail, thumbnail_stride
from dcrack.images.phase_values import roundness

_THUMBNAIL = 300_000
_SIGMAS = (0.6, 0.9, 1.3, 1.9, 2.8)
_FAINTEST_CRACK = 0.25
"""As a share of the contrast between solid and background. Grains differ by less."""


@dataclass(frozen=True)
class Micrograph:
    """A grey image without annotations and shading: its dark phase is at 0, its bright at 1."""

    image: np.ndarray
    outside: np.ndarray
    steps: tuple[str, ...]
    edges: Bands


def clean(grey: np.ndarray) -> Micrograph:
    rows = rows_above_data_bar(grey)
    image = grey[:rows].copy()
    outside, bar = find_padding(image), find_scale_bar(image)
    edges = find_edge_artefacts(image)
    bar &= ~(outside | edges.mask)
    steps = {
        f"data bar of {len(grey) - rows} rows cropped": rows < len(grey),
        "padding left out": outside.any(),
        "scale bar painted over": bar.any(),
    }
    if bar.any():
        outside |= paint_over(image, bar)
    done = tuple(step for step, is_done in steps.items() if is_done)
    outside |= edges.mask
    return Micrograph(_even_out(image, outside), outside, done, edges)


def find_solid(micrograph: Micrograph) -> tuple[np.ndarray, bool]:
    """The solid without its cracks, and whether it is the brighter phase."""
    image, inside = micrograph.image, ~micrograph.outside
    bright = _shrink(image) > 0.5
    seen = thumbnail(inside, _THUMBNAIL)
    # Electrons and X-rays show the oxide bright, so only clearly rounder dark shapes overrule.
    is_bright = roundness(~bright & seen) < roundness(bright & seen) + 0.3
    core = ndimage.binary_erosion((bright == is_bright) & seen, iterations=2)
    if not core.any():
        return np.zeros(image.shape, bool), is_bright
    deficit, sigma, noise = _smooth(1 - image if is_bright else image, core)
    body = _body(deficit, noise) & inside
    glow = _edge_glow(deficit, body)
    if not is_bright and _has_dark_cracks(thumbnail(deficit, _THUMBNAIL)[core]):
        return body & ~_cracks(-deficit, body, sigma, noise, glow=0)[0], is_bright
    cracks, peak = _cracks(deficit, body, sigma, noise, glow * is_bright)
    # The body ends halfway to the background's level, which is too soon at a crack that is darker.
    body = close(body, 2 + sigma) | (peak > 1.3 + 2 * noise)
    return body & inside & ~cracks, is_bright


def _shrink(image: np.ndarray) -> np.ndarray:
    """A thumbnail with little noise."""
    size = max(3, thumbnail_stride(image, _THUMBNAIL))
    return thumbnail(ndimage.uniform_filter(image, size), _THUMBNAIL)


def _even_out(image: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Fit a smooth surface to each of the two phases in turn with the split between them."""
    small, seen = _shrink(image), ~thumbnail(outside, _THUMBNAIL)
    if np.ptp(small[seen]) == 0:
        return np.zeros_like(image)
    residual = small - _surface(small, seen, 1)
    bright = residual > threshold_otsu(residual[seen])
    for degree in (1, 1, 2, 2, 2, 2):
        cores = [ndimage.binary_erosion(phase & seen) for phase in (~bright, bright)]
        if min(core.sum() for core in cores) < 30:
            return (image - small.min()) / np.ptp(small)
        low, high = (_surface(small, core, degree) for core in cores)
        bright = small > (low + high) / 2
    low, high = (
        level + _local_mean(small - level, core)
        for level, core in zip((low, high), cores, strict=True)
    )
    contrast = np.maximum(high - low, 0.3 * np.median(np.abs(high - low)))
    stride = thumbnail_stride(image, _THUMBNAIL)
    return (image - _enlarge(low, stride, image.shape)) / _enlarge(contrast, stride, image.shape)


def _surface(image: np.ndarray, mask: np.ndarray, degree: int) -> np.ndarray:
    """The polynomial that fits the masked pixels, kept within their range elsewhere."""
    y, x = np.meshgrid(
        *(np.linspace(-1, 1, size) for size in image.shape), indexing="ij", sparse=True
    )
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    rows, columns = (index[:: 1 + mask.sum() // 10_000] for index in np.nonzero(mask))
    terms = np.column_stack([y[rows, 0] ** i * x[0, columns] ** j for i, j in powers])
    weights = np.linalg.lstsq(terms, image[rows, columns])[0]
    surface = sum(weight * y**i * x**j for weight, (i, j) in zip(weights, powers, strict=True))
    return np.clip(surface, image[mask].min(), image[mask].max())


def _local_mean(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The mean of the masked pixels nearby, fading to zero where there are none."""
    sigma = np.sqrt(image.size) / 25
    total, weight = (
        ndimage.gaussian_filter(part, sigma, truncate=2.5) for part in (image * mask, mask * 1.0)
    )
    return total / (weight + 0.03)


def _enlarge(small: np.ndarray, stride: int, shape: tuple[int, ...]) -> np.ndarray:
    return small.astype(np.float32).repeat(stride, 0).repeat(stride, 1)[: shape[0], : shape[1]]


def _smooth(deficit: np.ndarray, core: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Blur no more than the noise demands. Returns the image, the sigma and the noise left."""
    best = (deficit, 0.0, np.inf)
    for sigma in _SIGMAS:
        smooth = ndimage.gaussian_filter(deficit, sigma, truncate=3)
        low, middle, high = np.percentile(thumbnail(smooth, _THUMBNAIL)[core], [25, 50, 75])
        noise = (high - low) / 1.349
        if noise > 0.85 * best[2]:  # What is left is texture, which blur does not remove.
            break
        best = (smooth - np.float32(middle), sigma, noise)
        if noise < 0.07:
            break
    return best


def _body(deficit: np.ndarray, noise: float) -> np.ndarray:
    """What is nearer the solid's level than the background's, without patches of noise."""
    smooth = ndimage.gaussian_filter(deficit, np.clip(25 * noise, 1, 3), truncate=3)
    patches, count = ndimage.label(smooth < 0.5)
    reaches_solid = np.zeros(count + 1, bool)
    reaches_solid[patches[smooth < 0.25]] = True
    return reaches_solid[patches]


def _has_dark_cracks(deficit: np.ndarray) -> bool:
    """Whether a solid that is darker than its background holds gaps that are darker still."""
    return bool(np.mean(deficit < -0.5) > np.mean(deficit > 0.5))


def _edge_glow(deficit: np.ndarray, body: np.ndarray) -> float:
    """How much brighter the solid is along its edges, where more electrons escape."""
    middle = tuple(slice(max(0, size // 2 - 700), size // 2 + 700) for size in body.shape)
    layers = np.minimum(depth(body[middle]), 9).astype(int)
    counts = np.bincount(layers.ravel(), minlength=10)
    means = np.bincount(layers.ravel(), deficit[middle].ravel(), 10) / np.maximum(counts, 1)
    return float(max(0, means[9] - means[1:9].min()))


def _cracks(
    deficit: np.ndarray, body: np.ndarray, sigma: float, noise: float, glow: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where the image is as dark as a crack's wall, and the darkest level near each pixel.

    Blur makes a thin crack shallow. If its middle reaches the share p of the full contrast, its
    walls lie at erf(2 erfinv(p)) / 2 of it, which for a wide crack is the usual half.
    """
    peak = ndimage.maximum_filter(deficit, 2 * round(2 + 1.5 * sigma) + 1)
    faintest = max(_FAINTEST_CRACK, 4.5 * noise)
    interior = ndimage.binary_erosion(close(thumbnail(body, _THUMBNAIL), 3), iterations=4)
    within = thumbnail(deficit, _THUMBNAIL)[interior]
    deep = within[within > faintest]
    full = glow + (max(0.6, np.percentile(deep, 92) - noise / 2) if deep.size > 20 else 1.0)
    shares = np.linspace(0, 1, 33)
    walls = special.erf(2 * special.erfinv(shares)) / 2
    cracks = peak > faintest
    wall = np.interp((peak[cracks] + glow) / full, shares, walls) * full - glow
    cracks[cracks] = deficit[cracks] > np.maximum(wall, 2.5 * noise)
    return cracks, peak
