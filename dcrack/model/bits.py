"""Stacks of binary images with 64 pixels to a word: the form in which sections are handled."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class BitStack(NamedTuple):
    """Pixel (row, column) of an image is bit `column % 64` of word `column // 64` of its row."""

    words: np.ndarray
    offsets: np.ndarray
    """Image i is words[offsets[i]:offsets[i + 1]]."""
    shapes: np.ndarray
    """Rows and columns of each image. Every row ends in at least one unused, zero bit."""

    @classmethod
    def empty(cls, shapes: np.ndarray) -> "BitStack":
        shapes = np.array(shapes, dtype=np.int64).reshape(-1, 2)
        offsets = np.concatenate([[0], np.cumsum(shapes[:, 0] * (shapes[:, 1] // 64 + 1))])
        return cls(np.zeros(offsets[-1], np.uint64), offsets, shapes)

    @classmethod
    def pack(cls, images: Iterable[np.ndarray]) -> "BitStack":
        packed = [(np.packbits(image, axis=1, bitorder="little"), image.shape) for image in images]
        stack = cls.empty(np.array([shape for _, shape in packed]))
        for index, (octets, _) in enumerate(packed):
            stack._octets(index)[:, : octets.shape[1]] = octets
        return stack

    def blank(self) -> "BitStack":
        return BitStack(np.zeros(len(self.words), np.uint64), self.offsets, self.shapes)

    def areas(self) -> np.ndarray:
        """The number of set pixels in each image."""
        return np.add.reduceat(np.bitwise_count(self.words), self.offsets[:-1], dtype=np.int64)

    def image(self, index: int) -> np.ndarray:
        """One image as a uint8 array of 0 and 1."""
        columns = self.shapes[index, 1]
        return np.unpackbits(self._octets(index), axis=1, count=columns, bitorder="little")

    def _octets(self, index: int) -> np.ndarray:
        words = self.words[self.offsets[index] : self.offsets[index + 1]]
        return words.view(np.uint8).reshape(self.shapes[index, 0], -1)


def phase_image(outlines: BitStack, cracks: BitStack, index: int) -> np.ndarray:
    # Cracks lie within the outline, and the phase labels count the masks that cover a pixel.
    return outlines.image(index) + cracks.image(index)
