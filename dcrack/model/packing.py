"""Seeds for the grains: balls of log-normal size, placed at random without overlap."""

import numpy as np

from dcrack.model.packing_kernels import place_balls
from dcrack.model.sizes import ball_volume

PACKING_FRACTION = 0.25
"""Well below the 0.38 at which random sequential placement jams."""


def pack_seeds(
    bounds: np.ndarray, grain_size: float, spread: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii within a box, one for each ball volume of diameter `grain_size`."""
    extent = bounds[1] - bounds[0]
    count = max(1, round(extent.prod() / ball_volume(grain_size)))
    radii = np.sort(np.exp(spread * rng.normal(size=count).clip(-2.5, 2.5)))[::-1]
    radii = radii * grain_size / 2 * np.cbrt(PACKING_FRACTION / np.mean(radii**3))
    seeds = bounds[0] + place_balls(extent, radii, rng.integers(2**64, dtype=np.uint64))
    # Near seeds get near numbers, which keeps a growing crack in the processor's cache.
    order = np.lexsort(np.floor(seeds / (2 * grain_size)).T[::-1])
    # Single precision loses nothing that matters, and libraries store it exactly at half the size.
    seeds, radii = seeds[order].astype(np.float32), radii[order].astype(np.float32)
    return seeds.astype(float), radii.astype(float)
