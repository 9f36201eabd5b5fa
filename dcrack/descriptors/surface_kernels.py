"""Counting the 2×2×2 configurations of a binary volume."""

import numpy as np

from dcrack.jit import kernel


@kernel
def count_configurations(body: np.ndarray) -> np.ndarray:
    """Bit 4x + 2z + y of a configuration is its corner (z, y, x). Uniform ones are left out."""
    counts = np.zeros(256, np.int64)
    squares = np.empty(body.shape[2], np.uint8)
    for z in range(body.shape[0] - 1):
        for y in range(body.shape[1] - 1):
            a, b, c, d = body[z, y], body[z, y + 1], body[z + 1, y], body[z + 1, y + 1]
            for x in range(len(squares)):
                squares[x] = a[x] | b[x] << 1 | c[x] << 2 | d[x] << 3
            for x in range(len(squares) - 1):
                configuration = squares[x] | squares[x + 1] << 4
                if 0 < configuration < 255:
                    counts[configuration] += 1
    return counts
