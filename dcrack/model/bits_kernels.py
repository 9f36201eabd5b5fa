"""Reading and writing runs, the stretches of set pixels within a row."""

from collections.abc import Callable

import numpy as np
from numba.cpython.unsafe import numbers

from dcrack.jit import inline, kernel

ALL = np.uint64(0xFFFFFFFFFFFFFFFF)
ONE = np.uint64(1)
LAST = np.uint64(63)
trailing_zeros: Callable[[np.uint64], np.uint64] = numbers.trailing_zeros  # type: ignore[assignment]


@inline
def words_per_row(columns: int) -> int:
    return (columns >> 6) + 1


@inline
def set_run(words: np.ndarray, row_offset: int, start: int, stop: int) -> None:
    """Set the pixels from `start` up to `stop`, which must be larger."""
    first, last = row_offset + (start >> 6), row_offset + ((stop - 1) >> 6)
    mask = ALL << np.uint64(start & 63)
    for word in range(first, last):
        words[np.uint64(word)] |= mask
        mask = ALL
    words[np.uint64(last)] |= mask & (ALL >> np.uint64(-stop & 63))


@kernel
def find_runs(words: np.ndarray, stride: int, runs: np.ndarray) -> int:
    """Write the row, start and stop of one image's runs to runs[0:3], and return their number.

    They come in reading order. `runs` needs room for 32 runs a word.
    """
    edges = np.uint64(0)
    carry = np.uint64(0)
    row, row_offset = 0, 0
    for index in range(len(words)):
        word = words[index]
        changes = word ^ ((word << ONE) | carry)
        if not changes:
            continue
        carry = word >> LAST
        while index >= row_offset + stride:
            row, row_offset = row + 1, row_offset + stride
        # Starts and stops alternate, as no run reaches the end of its row.
        while changes:
            column = 64 * (index - row_offset) + np.int64(trailing_zeros(changes))
            runs[0, edges >> ONE] = row
            runs[ONE + (edges & ONE), edges >> ONE] = column
            edges += ONE
            changes &= changes - ONE
    return np.int64(edges >> ONE)  # type: ignore[return-value]


@inline
def room_for_runs(offsets: np.ndarray) -> np.ndarray:
    """Scratch space for `find_runs` that is large enough for any image of a stack."""
    most_words = 0
    for index in range(len(offsets) - 1):
        most_words = max(most_words, offsets[index + 1] - offsets[index])
    return np.empty((3, 32 * most_words + 1), np.int32)
