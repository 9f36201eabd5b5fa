"""Phase volumes whose descriptors are known."""

import numpy as np

from dcrack.model.phases import BACKGROUND, CRACK, SOLID


def radii(size, centre=(0.3, 0.1, 0.2)):
    """Each voxel's distance from a point near the middle of a cube."""
    axes = np.ogrid[:size, :size, :size]
    return np.sqrt(
        sum((axis - (size - 1) / 2 - at) ** 2 for axis, at in zip(axes, centre, strict=True))
    )


def ball(radius, crack=(0, 0)):
    """A solid ball, with a spherical crack between two radii."""
    distance = radii(2 * int(radius) + 5)
    phases = np.where(distance <= radius, SOLID, BACKGROUND).astype(np.uint8)
    phases[(crack[0] < distance) & (distance <= crack[1])] = CRACK
    return phases


def slab(shape):
    """Solid under one layer of background."""
    phases = np.full(shape, SOLID, np.uint8)
    phases[0] = BACKGROUND
    return phases


def speckled(seed, shape=(9, 10, 11), cracked=0.25):
    """A slab with crack voxels, and a few more of background, at random."""
    lots = np.random.default_rng(seed).random(shape)
    phases = slab(shape)
    phases[lots < cracked] = CRACK
    phases[lots > 0.997] = BACKGROUND
    return phases


def shell_time(*shells):
    """The mean diffusion time of hollow balls that are wet inside and out, from their radii."""
    total = volume = 0
    for a, b in shells:
        # The integral of T = (a² + ab + b² - r² - ab(a + b)/r) / 6 over the shell, without 4π.
        total += (a * a + a * b + b * b) * (b**3 - a**3) / 18 - (b**5 - a**5) / 30
        total -= a * b * (a + b) * (b * b - a * a) / 12
        volume += (b**3 - a**3) / 3
    return total / volume
