import math

import numpy as np

from dcrack.jit import kernel
from dcrack.model.bumps_kernels import gradient_noise
from dcrack.model.streams import subkey, uniform

MOST_TRIES = 200
_WAVE, _WAVE_HEIGHT = 6.0, 0.4
"""Of the layers of radial grains, in units of their spacing."""


@kernel
def place_balls(extent: np.ndarray, radii: np.ndarray, key: np.uint64) -> np.ndarray:
    """Place balls, largest first, in a periodic box. One that finds no room overlaps."""
    cells = np.empty(3, np.int64)
    for axis in range(3):
        cells[axis] = max(1, int(extent[axis] / (2 * radii[0])))
    newest_in_cell = np.full((cells[0], cells[1], cells[2]), -1)
    older = np.empty(len(radii), np.int64)
    centres = np.empty((len(radii), 3))
    home = np.empty(3, np.int64)
    for ball in range(len(radii)):
        for attempt in range(MOST_TRIES):
            for axis in range(3):
                share = uniform(subkey(key, ball), 3 * attempt + axis)
                centres[ball, axis], home[axis] = share * extent[axis], int(share * cells[axis])
            overlaps = False
            for near in range(27):
                other = newest_in_cell[
                    (home[0] + near // 9 - 1) % cells[0],
                    (home[1] + near // 3 % 3 - 1) % cells[1],
                    (home[2] + near % 3 - 1) % cells[2],
                ]
                while other >= 0 and not overlaps:
                    squared = 0.0
                    for axis in range(3):
                        gap = abs(centres[ball, axis] - centres[other, axis])
                        squared += min(gap, extent[axis] - gap) ** 2
                    overlaps = squared < (radii[ball] + radii[other]) ** 2
                    other = older[other]
                if overlaps:
                    break
            if not overlaps:
                break
        older[ball] = newest_in_cell[home[0], home[1], home[2]]
        newest_in_cell[home[0], home[1], home[2]] = ball
    return centres


@kernel
def toward_layers(seeds: np.ndarray, spacing: float, strength: float, key: np.uint64) -> None:
    """Move each seed along the radius, by the share `strength` of its way to the nearest layer."""
    for seed in seeds:
        z, y, x = seed[0] / spacing, seed[1] / spacing, seed[2] / spacing
        radius = math.sqrt(z * z + y * y + x * x)
        wave = _WAVE_HEIGHT * gradient_noise(
            key, z / _WAVE + 99.3, y / _WAVE + 99.3, x / _WAVE + 99.3
        )
        layer = max(math.floor(radius + wave) + 0.5 - wave, 0.3)
        seed *= 1 + strength * (layer / radius - 1)
