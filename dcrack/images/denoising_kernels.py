"""Morphology on whole words. An image is one flat string of bits, and its margin keeps the rows
from running into each other."""

import math

import numpy as np

from dcrack.jit import kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import LAST, ONE, words_per_row


@kernel
def _add(target: np.ndarray, source: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] |= source[index]


@kernel
def _dilate(source: np.ndarray, target: np.ndarray, stride: int, radius: int) -> None:
    """Dilate by a disk, whose widest rows enter first and so are widened most often."""
    target[:] = 0
    _add(target, source)
    height = 0
    for half_width in range(radius - 1, -1, -1):
        widen(target)
        while height < int(math.sqrt(radius * radius - half_width * half_width)):
            height += 1
            add_rows(target, source, height * stride)


@kernel
def add_rows(target: np.ndarray, source: np.ndarray, shift: int) -> None:
    """Add `source` moved up and moved down by whole rows, which are `shift` words."""
    _add(target[shift:], source)
    _add(target[:-shift], source[shift:])


@kernel
def widen(words: np.ndarray) -> None:
    """Dilate by one pixel to the left and to the right."""
    before = np.uint64(0)
    for index in range(len(words) - 1):
        word = words[index]
        words[index] |= word << ONE | word >> ONE | before >> LAST | words[index + 1] << LAST
        before = word
    words[-1] |= words[-1] << ONE | words[-1] >> ONE | before >> LAST


@kernel
def _invert(words: np.ndarray) -> None:
    for index in range(len(words)):
        words[index] = ~words[index]


@kernel
def open_and_close(cracks: BitStack, outlines: np.ndarray, opening: int, closing: int) -> None:
    for index in range(len(cracks.shapes)):
        first, stop = cracks.offsets[index], cracks.offsets[index + 1]
        image, inside = cracks.words[first:stop], outlines[first:stop]
        other = np.empty_like(image)
        stride = words_per_row(cracks.shapes[index, 1])
        # To erode is to dilate the complement.
        _invert(image)
        _dilate(image, other, stride, opening)
        _invert(other)
        _dilate(other, image, stride, opening)
        _dilate(image, other, stride, closing)
        _invert(other)
        _dilate(other, image, stride, closing)
        for word in range(len(image)):
            image[word] = ~image[word] & inside[word]
