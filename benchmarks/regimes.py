"""Models to draw test sections from, some with features that no fitted model has."""

from dataclasses import dataclass, replace

import numpy as np

from dcrack.model.damage import Damage
from dcrack.model.particle_model import ParticleModel
from dcrack.model.sizes import SizeDistribution, ball_volume
from dcrack.parts import Cracks, Grains, Pores, Shape


@dataclass(frozen=True)
class VoronoiGrains(Grains):
    """Seeds that ignore each other, which gives less even grains with more facets."""

    def seeds_in(self, box, rng):
        count = round(np.prod(box[1] - box[0]) / ball_volume(self.grain_size))
        return rng.uniform(*box, (count, 3)), np.full(count, 0.1)


@dataclass(frozen=True)
class LatticeGrains(Grains):
    """A shaken and turned body-centred lattice, which gives grains of nearly one size."""

    def seeds_in(self, box, rng):
        side = np.cbrt(2 * ball_volume(self.grain_size))
        reach = int(np.linalg.norm(box, axis=1).max() / side) + 1
        corners = np.indices([2 * reach] * 3).reshape(3, -1).T - reach + rng.random(3)
        points = np.vstack([corners, corners + 0.5])
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        seeds = side * (points + rng.normal(scale=0.14, size=points.shape)) @ turn
        seeds = seeds[np.all((box[0] < seeds) & (seeds < box[1]), axis=1)]
        return seeds, np.full(len(seeds), 0.1)


@dataclass(frozen=True)
class TwoKindsOfDamage(Damage):
    """A quarter of the particles are seven times as cracked as the others."""

    def of(self, diameter, place):
        return 2.8 if place > 0.75 else 0.4


FEW_LONG_CRACKS = ParticleModel(
    Shape(roughness=0, elongation=0.05),
    LatticeGrains(0.9),
    [Cracks(0.05, 1.5, 6.0, 1.0, 2.5, 0.7, 8.0, 0.015, 0.35)],
    sizes=SizeDistribution(6.5, 0.28, 14.0),
)

_CRACKS = Cracks(0.3, 1.5, 7.0, 3.0, 2.5, 0.6, 7.0, 0.014, 0.5)
_PLAIN = ParticleModel(defects=[_CRACKS], sizes=SizeDistribution(3.6, 0.2))
_LONG = replace(_CRACKS, c_W1=0.8, c_P1=2.0, c_W2=5.0, c_P2=0.7, c_dim=0.4, theta_Gamma=0.017)

LIKE_THE_MODEL = {
    "plain": _PLAIN,
    "long cracks, finer grains": replace(_PLAIN, grains=Grains(0.55), defects=[_LONG]),
    "pores, uneven damage": replace(
        _PLAIN, defects=[_CRACKS, Pores(0.01)], damage=Damage(0.25, 0.5)
    ),
    "aligned, from the core": _PLAIN.with_values({"direction_preference": 1, "core_preference": 2}),
}
UNLIKE_THE_MODEL = {
    "Voronoi grains": replace(_PLAIN, grains=VoronoiGrains(0.6)),
    "even, coarse grains": replace(_PLAIN, grains=LatticeGrains(0.9), defects=[_LONG]),
    "radial grains, whole at the surface": replace(
        _PLAIN, shape=Shape(surface="grains"), grains=Grains(0.55, 0.4, 1.8)
    ),
    "two kinds of damage": replace(_PLAIN, damage=TwoKindsOfDamage()),
}
