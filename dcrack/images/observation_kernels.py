import math

import numpy as np

from dcrack.jit import kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import ONE, trailing_zeros, words_per_row


@kernel
def sample_nearest(fine: BitStack, ratio: float, coarse: BitStack) -> None:
    """Set coarse pixel j from fine pixel floor((j + 1/2) ratio), along both axes."""
    source, target = fine.words, coarse.words
    most_words = words_per_row(fine.shapes[:, 1].max())
    sampled = np.zeros(most_words, np.uint64)
    coarse_column = np.zeros(64 * most_words, np.uint64)
    for column in range(math.ceil(64 * most_words / ratio - 0.5)):
        taken = min(int((column + 0.5) * ratio), 64 * most_words - 1)
        sampled[taken >> 6] |= ONE << np.uint64(taken & 63)
        coarse_column[taken] = column
    for index in range(len(fine.shapes)):
        stride = words_per_row(fine.shapes[index, 1])
        for row in range(coarse.shapes[index, 0]):
            taken = int((row + 0.5) * ratio)
            if taken >= fine.shapes[index, 0]:
                break
            first = np.uint64(fine.offsets[index] + taken * stride)
            into = np.uint64(coarse.offsets[index] + row * words_per_row(coarse.shapes[index, 1]))
            for place in range(np.uint64(stride)):
                word = source[first + np.uint64(place)] & sampled[place]
                while word:
                    bit = coarse_column[np.uint64(64 * place) + trailing_zeros(word)]
                    target[into + (bit >> np.uint64(6))] |= ONE << (bit & np.uint64(63))
                    word &= word - ONE
