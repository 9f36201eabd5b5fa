"""A trained network as plain numbers, which need no PyTorch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Arrays = dict[str, np.ndarray]

FACTORS = 2, 4
"""Those of the super-resolution."""
SURE = 0.75
"""The network is unsure of a pixel whose likeliest phase has a lower probability."""
_NEAR = 1.3
"""Pixel sizes within this factor look alike to a network."""


@dataclass(frozen=True)
class Network:
    pixel_size: float
    """In µm."""
    has_cracks: bool
    """If not, it tells the solid from all else."""
    super_resolution: int | None
    unsure_share: float
    """Of the pixels of the images that it was trained on."""
    weights: Arrays

    def zoom(self, pixel_size: float) -> float:
        """The factor by which an image is enlarged for it."""
        return zoom_between(pixel_size, self.pixel_size)

    def resampled(self, pixel_size: float) -> float:
        """The pixel size that an image then has."""
        return pixel_size if self.zoom(pixel_size) == 1 else self.pixel_size

    def sharpens(self, zoom: float) -> bool:
        """Whether the super-resolution suits an image that is so enlarged."""
        return bool(self.super_resolution and 1 / _NEAR < zoom / self.super_resolution < _NEAR)

    def suits(self, zoom: float) -> bool:
        return zoom < _NEAR or self.sharpens(zoom)


def zoom_between(pixel_size: float, wanted: float) -> float:
    """
    >>> zoom_between(0.08, 0.02), zoom_between(0.0201, 0.02)
    (4.0, 1.0)
    """
    return 1.0 if abs(pixel_size / wanted - 1) < 0.01 else pixel_size / wanted


def prefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": each for name, each in arrays.items()}


def group(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The reverse of `prefixed`."""
    start = f"{prefix}/"
    return {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}
