"""Overlapping tiles, whose results join without seams."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GRID = 16
"""In pixels: the U-net's coarsest step. Windows start on it, so all of them pool alike."""
MARGIN = 128
"""No pixel further away bears on a result, through the super-resolution and the U-net together."""
SIDE = 1536


class Tile(NamedTuple):
    rows: slice
    columns: slice

    def window(self, image: np.ndarray) -> np.ndarray:
        """The tile with its margin. Beyond its frame, the image is mirrored."""
        indices = []
        for side, size in zip(self, image.shape, strict=True):
            mirrored = np.pad(np.arange(size), (MARGIN, MARGIN + GRID), "reflect")
            indices.append(mirrored[side.start : side.stop + -side.stop % GRID + 2 * MARGIN])
        return image[np.ix_(*indices)]

    def core(self, window: np.ndarray) -> np.ndarray:
        """The tile's own part of a result for its window, along the last two axes."""
        rows, columns = (slice(MARGIN, MARGIN + side.stop - side.start) for side in self)
        return window[..., rows, columns]


def tiles_of(shape: tuple[int, ...], side: int = SIDE) -> list[Tile]:
    return [
        Tile(slice(top, min(top + side, shape[0])), slice(left, min(left + side, shape[1])))
        for top in range(0, shape[0], side)
        for left in range(0, shape[1], side)
    ]


def in_tiles(
    function: Callable[[np.ndarray], np.ndarray], image: np.ndarray, side: int = SIDE
) -> np.ndarray:
    """The channels that `function` gives for a window, for all of an image, in this process."""
    rows: dict[int, list[np.ndarray]] = {}
    for tile in tiles_of(image.shape, side):
        rows.setdefault(tile.rows.start, []).append(tile.core(function(tile.window(image))))
    return np.block(list(rows.values()))
