"""Micrographs of phase images, with the effects that defeat a threshold."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from dcrack.images.morphology import depth
from dcrack.model.phases import BACKGROUND, CRACK, SOLID

_SHADING_LENGTH = 300
"""In pixels."""


class Levels(NamedTuple):
    """The mean grey value of each phase, in the order of their labels."""

    background: float
    solid: float
    crack: float


def render(
    phases: np.ndarray, pixel_size: float, levels: Levels, noise: float, rng: np.random.Generator
) -> np.ndarray:
    """One micrograph of many: each effect gets a random strength, and some are left out.

    `noise` is the usual standard deviation of a pixel.
    """
    contrast = max(float(np.ptp(levels)), 0.3)
    background, solid, crack = levels + contrast * rng.normal(0, 0.06, 3)
    is_solid, micrometre = phases == SOLID, 1 / pixel_size

    def strength(most: float) -> float:
        return contrast * rng.uniform(0, most) * (rng.random() < 0.8)

    def texture(shortest: float, longest: float) -> np.ndarray:
        return _field(phases.shape, rng.uniform(shortest, longest) * micrometre, rng)

    # The backs of pores are particles behind the plane, which fade toward their edges.
    backs = (texture(0.3, 1.2) - rng.uniform(-0.3, 1)).clip(0, rng.uniform(0.1, 1.5))
    backs *= (1 + 0.25 * texture(0.04, 0.2)) / max(backs.max(), 0.1)
    gaps = strength(1.0) * backs + strength(0.08) * texture(0.02, 0.3)
    nearness = np.exp(-depth(phases == BACKGROUND) / (rng.uniform(0.2, 1) * micrometre))
    binder = texture(0.1, 0.6) + 1.5 * nearness > rng.uniform(0.5, 1.5)
    gaps = np.where(binder, strength(0.6) * (1 + 0.4 * texture(0.015, 0.06)), gaps)
    gaps += background - gaps.mean()
    # A wide crack lets its back be seen, and a narrow one does not.
    openness = (depth(phases == CRACK) / (0.12 * micrometre)).clip(0, 1)
    cracks = crack + openness * (strength(0.35) * (1 + 0.5 * texture(0.03, 0.2)))
    grains = solid + strength(0.12) * _grains(phases.shape, rng.uniform(0.3, 1) * micrometre, rng)
    grains += strength(0.03) * texture(0.02, 0.3)
    # More electrons escape at an edge, and more still where it faces the detector.
    covered = ndimage.gaussian_filter(is_solid.astype(np.float32), rng.uniform(1.2, 4))
    facing = ndimage.shift(covered, rng.normal(0, 1, 2), order=1, mode="nearest")
    grains += strength(0.8) * (1 - facing)

    image = np.choose(phases, [gaps, grains, cracks])
    image = ndimage.gaussian_filter(image, rng.uniform(0.5, 1.8))
    signal = (image - min(levels) + 0.3 * contrast).clip(0) / contrast
    image += signal * strength(0.1) * _curtains(phases.shape, rng)
    image += signal * strength(0.1) * _field(phases.shape, _SHADING_LENGTH, rng)
    spread = noise * np.exp(rng.uniform(-0.5, 0.5)) * signal ** rng.uniform(0, 0.5)
    return (image + spread * rng.standard_normal(phases.shape)).astype(np.float32)


def _field(shape: tuple[int, ...], length: float, rng: np.random.Generator) -> np.ndarray:
    """A Gaussian field of unit variance, which is smooth over `length` pixels."""
    stride = max(1, int(length / 2))
    sigma = max(length / stride, 0.5)
    white = rng.standard_normal([side // stride + 2 for side in shape], np.float32)
    field = ndimage.gaussian_filter(white, sigma, mode="wrap") * (2 * np.sqrt(np.pi) * sigma)
    return ndimage.zoom(field, stride, order=1)[: shape[0], : shape[1]]


def _grains(shape: tuple[int, ...], size: float, rng: np.random.Generator) -> np.ndarray:
    """Voronoi cells, each of one standard normal value."""
    seeds = rng.uniform(0, shape, (max(1, round(np.prod(shape) / size**2)), 2))
    cells = KDTree(seeds).query(np.moveaxis(np.indices(shape), 0, -1))[1]
    return rng.standard_normal(len(seeds))[cells]


def _curtains(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Stripes near the columns, which come and go along their length."""
    rows, columns = np.indices(shape)
    places = columns + rng.normal(0, 0.05) * rows
    stripes = _field((1, 2 * shape[1]), rng.uniform(0.7, 5), rng)[0]
    fading = 1 + 0.5 * _field(shape, shape[0] / 4, rng)
    return fading * np.interp(places, np.arange(len(stripes)), stripes, period=len(stripes))
