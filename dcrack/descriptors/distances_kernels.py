"""The exact distance transform, one axis after another.

Along an axis, the squared distance at i is the least of f(i + k) + k² over all k. A lower envelope
of parabolas finds it in constant time, and also which k it is. Trying every k for a block of voxels
at once has no branches, and is over twice as fast for the short distances between cracks.
"""

import numpy as np

from dcrack.jit import kernel

FAR = 1 << 14
"""Farther than any two voxels along an axis, and small enough to be squared in 32 bits."""
_BLOCK = 64


@kernel
def _nearest_layers(targets: np.ndarray, layers: np.ndarray) -> None:
    """The layer of the nearest target straight above or below. Both arrays are (layer, rest)."""
    layers[0, :] = -FAR
    for z in range(len(targets)):
        here, before, is_target = layers[z], layers[max(z - 1, 0)], targets[z]
        for at in range(len(here)):
            here[at] = z if is_target[at] else before[at]
    for z in range(len(targets) - 2, -1, -1):
        here, after = layers[z], layers[z + 1]
        for at in range(len(here)):
            here[at] = after[at] if abs(after[at] - z) < z - here[at] else here[at]


@kernel
def _sweep_line(squared: np.ndarray, nearest: np.ndarray, stack: np.ndarray) -> None:
    # The zeros at both ends stay as they are, and they are most of a particle's box.
    first, last = 0, len(squared) - 1
    while first < last and squared[np.uint64(first + 1)] == 0 and squared[np.uint64(first)] == 0:
        first += 1
    while last > first and squared[np.uint64(last - 1)] == 0 and squared[np.uint64(last)] == 0:
        last -= 1
    one, top = np.uint64(1), np.uint64(0)
    for place in range(first, last + 1):
        height = squared[np.uint64(place)] + place * place
        while top > one:
            place1, height1 = stack[top - one, 0], stack[top - one, 1]
            place0, height0 = stack[top - one - one, 0], stack[top - one - one, 1]
            if (height - height1) * (place1 - place0) > (height1 - height0) * (place - place1):
                break
            top -= one
        stack[top, 0], stack[top, 1], stack[top, 2] = place, height, nearest[np.uint64(place)]
        top += one
    stack[top, 0], stack[top, 1] = 0, 1 << 60
    best = np.uint64(0)
    for place in range(first, last + 1):
        lowest = stack[best, 1] - 2 * place * stack[best, 0]
        while stack[best + one, 1] - 2 * place * stack[best + one, 0] < lowest:
            best += one
            lowest = stack[best, 1] - 2 * place * stack[best, 0]
        squared[np.uint64(place)] = lowest + place * place
        nearest[np.uint64(place)] = stack[best, 2]


@kernel
def transform_by_envelopes(targets: np.ndarray, squared: np.ndarray, nearest: np.ndarray) -> None:
    layers, rows, columns = targets.shape
    _nearest_layers(targets.reshape(layers, -1), squared.reshape(layers, -1))
    stack = np.empty((max(rows, columns) + 1, 3), np.int64)
    for z in range(layers):
        plane, sources = squared[z], nearest[z]
        flat_plane, flat_sources = plane.reshape(-1), sources.reshape(-1)
        for at in range(rows * columns):
            flat_sources[at] = flat_plane[at] * rows * columns + at
            flat_plane[at] = (flat_plane[at] - z) ** 2
        for column in range(columns):
            _sweep_line(plane[:, column], sources[:, column], stack)
        for row in range(rows):
            _sweep_line(plane[row], sources[row], stack)


@kernel
def _shift_plane(old: np.ndarray, new: np.ndarray, along_rows: bool) -> None:
    """Both planes have a border, of one row and of one block, that is far from every target."""
    rows, width = old.shape
    flat, best = old.ravel(), np.empty(_BLOCK, np.int32)
    for row in range(1, rows - 1):
        for column in range(_BLOCK, width - _BLOCK, _BLOCK):
            start, used = row * width + column, min(_BLOCK, width - _BLOCK - column)
            if along_rows:
                stride, before, after = 1, column, width - _BLOCK - column
            else:
                stride, before, after = width, row, rows - 1 - row
            highest = np.int32(0)
            for at in range(_BLOCK):
                best[at] = flat[np.uint64(start + at)] if at < used else np.int32(0)
                highest = max(highest, best[at])
            for shift in range(1, max(before, after)):
                cost = np.int32(shift * shift)
                if cost >= highest:
                    break
                low, high = start - min(shift, before) * stride, start + min(shift, after) * stride
                highest = np.int32(0)
                for at in range(_BLOCK):
                    nearer = min(flat[np.uint64(low + at)], flat[np.uint64(high + at)])
                    best[at] = min(best[at], np.int32(nearer + cost))
                    highest = max(highest, best[at])
            for at in range(used):
                new[row, np.uint64(column + at)] = best[at]


@kernel
def transform_by_shifts(targets: np.ndarray, squared: np.ndarray) -> None:
    layers, rows, columns = targets.shape
    _nearest_layers(targets.reshape(layers, -1), squared.reshape(layers, -1))
    plane = np.full((rows + 2, columns + 2 * _BLOCK), 4 * FAR * FAR, np.int32)
    spare = plane.copy()
    for z in range(layers):
        for y in range(rows):
            line, padded = squared[z, y], plane[y + 1, _BLOCK:]
            for x in range(columns):
                padded[x] = (line[x] - z) ** 2
        _shift_plane(plane, spare, False)
        _shift_plane(spare, plane, True)
        for y in range(rows):
            line, padded = squared[z, y], plane[y + 1, _BLOCK:]
            for x in range(columns):
                line[x] = padded[x]
