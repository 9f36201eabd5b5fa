"""The workload of all speed figures: the sizes, grains and cracks of the reference images."""

from dataclasses import replace

from dcrack.model.damage import Damage
from dcrack.model.particle_model import ParticleModel
from dcrack.model.sizes import SizeDistribution
from dcrack.parts import Cracks, Pores, Shape

CRACKS = Cracks(
    c_W1=0.25, k_W1=1.5, c_P1=8.0, c_W2=3.0, k_W2=2.5, c_P2=0.3,
    k_Gamma=8.0, theta_Gamma=0.011, c_dim=0.5,
)  # fmt: skip
MODEL = ParticleModel(defects=[CRACKS], sizes=SizeDistribution(6.5, 0.28, 14.0))
FULL_MODEL = replace(
    MODEL,
    shape=Shape(0.02, elongation=0.05, bumps_2um=0.05, bumps_1um=0.04),
    defects=[replace(CRACKS, core_preference=2.0, direction_preference=0.7), Pores(0.008, 0.2)],
    damage=Damage(0.2, 0.5),
)
