"""The part of a model that fills a secondary particle with primary particles, its grains."""

import math
from dataclasses import dataclass

import numpy as np

from dcrack.errors import DcrackError
from dcrack.model.grains_kernels import place_balls
from dcrack.model.parameters import Part, parameter
from dcrack.model.shell import Shell
from dcrack.model.sizes import ball_volume
from dcrack.units import format_length

MOST_GRAINS = 400_000
"""In one particle. Its tessellation then takes about 3 GB."""
PACKING_FRACTION = 0.25
"""Well below the 0.38 at which random sequential placement jams."""


@dataclass(frozen=True)
class Grains(Part):
    """A Laguerre tessellation of balls that are placed at random without overlap."""

    grain_size: float = parameter(
        0.7, "diameter of the ball of mean grain volume", "µm", bounds=(0.01, 50), search=False
    )
    grain_spread: float = parameter(
        0.25, "spread of the log radius of the grains' seeds", bounds=(0, 0.6), search=False
    )

    def check_diameter(self, diameter: float) -> None:
        """Refuse a particle with more grains than can be tessellated."""
        grains = (diameter / self.grain_size) ** 3
        if grains > MOST_GRAINS:
            raise DcrackError(
                f"A particle of {format_length(diameter)} would hold {grains:,.0f} grains of "
                f"{format_length(self.grain_size)}, and the limit is {MOST_GRAINS:,}. Check the "
                "pixel size and the particle sizes, or give a grain size of at least "
                f"{format_length(1.01 * diameter / MOST_GRAINS ** (1 / 3))}."
            )

    def sample(
        self, shell: Shell, layers: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Seeds and their radii, within the shell and so many `layers` of grains beyond it."""
        margin = layers * self.grain_size * math.exp(self.grain_spread)
        box = shell.bounds + np.array([[-margin], [margin]])
        seeds, radii = pack_seeds(box, self.grain_size, self.grain_spread, rng)
        near = np.linalg.norm(seeds, axis=1) * (1 - 1 / shell.relative_radius(seeds)) <= margin
        return seeds[near], radii[near]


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
