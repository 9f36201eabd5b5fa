"""Random fields of one scale, which need nothing stored but their key."""

import math

import numpy as np

from dcrack.jit import inline, kernel
from dcrack.model.streams import subkey

CELLS = (2.0, 1.0, 0.5, 0.25)
"""In µm: the lattice of each scale of bumps, which is about the width of one bump."""
KEY, RADIUS, CUSPS, HEIGHTS = 0, 1, 2, 3
"""Where each number stands among a shell's `bumps`."""
TERMS = HEIGHTS + len(CELLS)
_DEVIATION = 0.1895
"""Of the field before it is scaled to 1."""
_CAP_CELLS = 1.5
"""Caps on a lattice this much wider have the scale of the waves."""
_CAP_MEAN, _CAP_DEVIATION = 0.264, 0.1435
_JITTER = 0.25


@inline
def _fade(share: float) -> float:
    return share * share * share * (10 + share * (6 * share - 15))


@inline
def _corner_bits(key: np.uint64, layer: int, row: int, column: int) -> np.int64:
    """Three random numbers of 16 bits."""
    return np.int64(subkey(key, (layer * 65536 + row) * 65536 + column) >> np.uint64(16))


@kernel
def gradient_noise(key: np.uint64, z: float, y: float, x: float) -> float:
    layer, row, column = math.floor(z), math.floor(y), math.floor(x)
    z, y, x = z - layer, y - row, x - column
    fades = _fade(z), _fade(y), _fade(x)
    total = 0.0
    for corner in range(8):
        up, down, across = corner >> 2, corner >> 1 & 1, corner & 1
        bits = _corner_bits(key, layer + up, row + down, column + across)
        slope = ((bits & 65535) - 32767.5) * (z - up)
        slope += ((bits >> 16 & 65535) - 32767.5) * (y - down)
        slope += ((bits >> 32) - 32767.5) * (x - across)
        weight = (fades[0] if up else 1 - fades[0]) * (fades[1] if down else 1 - fades[1])
        total += slope * weight * (fades[2] if across else 1 - fades[2])
    return total / (32768 * _DEVIATION)


@kernel
def cap_noise(key: np.uint64, z: float, y: float, x: float) -> float:
    """Falls with the squared distance from the nearest point of a jittered lattice."""
    layer, row, column = math.floor(z), math.floor(y), math.floor(x)
    z, y, x = z - layer, y - row, x - column
    nearest, jitter = 9.0, _JITTER / 32768
    for corner in range(8):
        up, down, across = corner >> 2, corner >> 1 & 1, corner & 1
        bits = _corner_bits(key, layer + up, row + down, column + across)
        squared = (z - up + ((bits & 65535) - 32767.5) * jitter) ** 2
        squared += (y - down + ((bits >> 16 & 65535) - 32767.5) * jitter) ** 2
        squared += (x - across + ((bits >> 32) - 32767.5) * jitter) ** 2
        nearest = min(nearest, squared)
    return (_CAP_MEAN - nearest) / _CAP_DEVIATION


@kernel
def bump_height(bumps: np.ndarray, z: float, y: float, x: float) -> float:
    """In µm, in the direction of a unit vector. `CUSPS` is the caps' share of the variance."""
    height, key, shift = 0.0, np.uint64(bumps[KEY]), 4096.3
    for scale in range(len(CELLS)):
        # A turn of each lattice against the last, and against the axes, hides their directions.
        z, y, x = (2 * z + 2 * y - x) / 3, (2 * y + 2 * x - z) / 3, (2 * x + 2 * z - y) / 3
        cells, own = bumps[RADIUS] / CELLS[scale], bumps[HEIGHTS + scale]
        if own and bumps[CUSPS] < 1:
            at = z * cells + shift, y * cells + shift, x * cells + shift
            height += own * math.sqrt(1 - bumps[CUSPS]) * gradient_noise(subkey(key, scale), *at)
        if own and bumps[CUSPS] > 0:
            cells /= _CAP_CELLS
            at = z * cells + shift, y * cells + shift, x * cells + shift
            height += own * math.sqrt(bumps[CUSPS]) * cap_noise(subkey(key, scale + 8), *at)
    return height
