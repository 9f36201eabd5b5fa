"""Dilation by runs, for `morphology`."""

import numpy as np

from dcrack.jit import kernel


@kernel
def dilate(mask: np.ndarray, radius: float) -> np.ndarray:
    """All pixels within `radius` of the mask. Each run marks where it starts and stops covering."""
    rows, columns = mask.shape
    reach = int(radius)
    half_widths = np.sqrt(radius**2 - np.arange(reach + 1) ** 2).astype(np.int64)
    changes = np.zeros((rows, columns + 1), np.int32)
    for row in range(rows):
        start = -1
        for column in range(columns + 1):
            is_set = column < columns and mask[row, column]
            if is_set and start < 0:
                start = column
            elif start >= 0 and not is_set:
                for other in range(max(0, row - reach), min(rows, row + reach + 1)):
                    half_width = half_widths[abs(other - row)]
                    changes[other, max(0, start - half_width)] += 1
                    changes[other, min(columns, column + half_width)] -= 1
                start = -1
    result = np.empty((rows, columns), np.bool_)
    for row in range(rows):
        covering = 0
        for column in range(columns):
            covering += changes[row, column]
            result[row, column] = covering > 0
    return result
