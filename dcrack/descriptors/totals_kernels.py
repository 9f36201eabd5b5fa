import numpy as np

from dcrack.images.denoising_kernels import add_rows, widen
from dcrack.jit import inline, kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import LAST, ONE, words_per_row


@inline
def ones(word: np.uint64) -> int:
    # The compiler knows this loop, and makes one instruction of it.
    count = 0
    while word:
        word &= word - ONE
        count += 1
    return count


@kernel
def _count_edges(image: np.ndarray, inside: np.ndarray, stride: int, counts: np.ndarray) -> None:
    """Crack-solid neighbours; crack pixels one pixel thin; crack pixels with crack all around."""
    none, end = np.uint64(0), len(image)
    for index in range(end):
        word = image[index]
        if not word:
            continue
        before, after = max(index - 1, 0), min(index + 1, end - 1)
        left, right = word << ONE | image[before] >> LAST, word >> ONE | image[after] << LAST
        up, up_inside, down, down_inside = none, none, none, none
        if index >= stride:
            up, up_inside = image[index - stride], inside[index - stride]
        if index + stride < end:
            down, down_inside = image[index + stride], inside[index + stride]
        left_inside = inside[index] << ONE | inside[before] >> LAST
        right_inside = inside[index] >> ONE | inside[after] << LAST
        for solid in (left ^ left_inside, right ^ right_inside, up ^ up_inside, down ^ down_inside):
            counts[0] += ones(word & solid)
        counts[1] += ones(word & ~(left | right)) + ones(word & ~(up | down))
        counts[2] += ones(word & left & right & up & down)


@kernel
def count_shapes(cracks: BitStack, outlines: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each section, the three edge counts and then the pixels within each of `steps`."""
    counts = np.zeros((len(cracks.shapes), 3 + len(steps)))
    for index in range(len(counts)):
        first, stop = cracks.offsets[index], cracks.offsets[index + 1]
        grown, inside = cracks.words[first:stop].copy(), outlines[first:stop]
        stride = words_per_row(cracks.shapes[index, 1])
        _count_edges(grown, inside, stride, counts[index])
        wide, taller = np.empty_like(grown), np.empty_like(grown)
        for step in range(1, steps[-1] + 1):
            # Squares and crosses in turn make an octagon, which is round enough.
            widen(grown, wide)
            for word in range(len(grown)):
                taller[word] = wide[word]
            add_rows(taller, wide if step % 2 else grown, stride)
            for word in range(len(grown)):
                grown[word] = taller[word] & inside[word]
            for column in range(len(steps)):
                if steps[column] == step:
                    covered = 0
                    for word in range(len(grown)):
                        covered += ones(grown[word])
                    counts[index, 3 + column] = covered
    return counts
