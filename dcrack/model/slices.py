"""Planes through a particle, and its outlines in them."""

from typing import NamedTuple, Protocol

import numpy as np

from dcrack.model.bits import BitStack
from dcrack.model.planes import Grid, Planes

SLICES_PER_AXIS = 9
SLICES = 3 * SLICES_PER_AXIS


class Slices(NamedTuple):
    """Planes through one particle and its outlines in them, each in a tight frame."""

    planes: Planes
    outlines: BitStack


class Body(Protocol):
    @property
    def bounds(self) -> np.ndarray: ...
    def outlines(self, planes: Planes, shapes: np.ndarray) -> BitStack: ...


def slice_shares(rng: np.random.Generator | None) -> np.ndarray:
    """Where to slice each axis, as shares of the particle's extent.

    Without `rng` these are the paper's 10%, ..., 90%. With it they are evenly spaced from a
    random start, so that the caps are cut as often as a microscope's plane cuts them.
    """
    steps = np.tile(np.arange(SLICES_PER_AXIS), (3, 1))
    return (steps + 1) / 10 if rng is None else (steps + rng.random((3, 1))) / SLICES_PER_AXIS


def slice_particle(
    body: Body, shares: np.ndarray, pixel_size: float, margin: int = 1, upright: bool = False
) -> Slices:
    """Slice at the voxel layers nearest to `shares`, with `margin` pixels around each outline.

    The rows of `shares` are for z, y and x. If `upright`, all are for z: as in an image of an
    electrode's cross-section, y is then the vertical of every slice.
    """
    axes = np.zeros(len(shares), int) if upright else np.arange(3)
    grid = Grid.around(body.bounds, pixel_size)
    low, high = body.bounds[:, axes, None]
    layers = np.floor((low + shares * (high - low)) / pixel_size) - grid.first[axes, None]
    planes, shapes = grid.layers(axes.repeat(shares.shape[1]), layers.ravel())
    whole = body.outlines(planes, shapes)
    images, corners = [], []
    for index in range(len(shapes)):
        image = whole.image(index)
        (top, bottom), (left, right) = _span(image), _span(image.T)
        images.append(np.pad(image[top:bottom, left:right], margin))
        corners.append((top - margin, left - margin))
    origins = planes.origins + np.array(corners) * pixel_size
    return Slices(planes._replace(origins=origins), BitStack.pack(images))


def _span(image: np.ndarray) -> tuple[int, int]:
    found = np.flatnonzero(image.any(axis=1))
    return (found[0], found[-1] + 1) if len(found) else (0, 1)
