"""Flooding the cracks from the outside."""

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.phases import BACKGROUND, CRACK


@inline
def _around(shape: tuple[int, ...], voxel: int) -> tuple[range, range, range]:
    line, x = divmod(voxel, shape[2])
    z, y = divmod(line, shape[1])
    return (
        range(max(z - 1, 0), min(z + 2, shape[0])),
        range(max(y - 1, 0), min(y + 2, shape[1])),
        range(max(x - 1, 0), min(x + 2, shape[2])),
    )


@kernel
def flood(phases: np.ndarray, cracks: np.ndarray, wet: np.ndarray) -> None:
    """Mark as `wet` those of the `cracks` that reach the background by faces, edges or corners.

    `cracks` holds flat indices into `phases`, and `wet` is flat.
    """
    stack, top = np.empty(len(cracks), np.int64), 0
    for voxel in cracks:
        layers, rows, columns = _around(phases.shape, voxel)
        for z in layers:
            for y in rows:
                for x in columns:
                    wet[voxel] |= phases[z, y, x] == BACKGROUND
        if wet[voxel]:
            stack[top] = voxel
            top += 1
    while top:
        top -= 1
        layers, rows, columns = _around(phases.shape, stack[top])
        for z in layers:
            for y in rows:
                for x in columns:
                    voxel = (z * phases.shape[1] + y) * phases.shape[2] + x
                    if phases[z, y, x] == CRACK and not wet[voxel]:
                        wet[voxel], stack[top] = True, voxel
                        top += 1
