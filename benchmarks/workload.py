"""The workload of all speed figures: the sizes, grains and cracks of the reference images."""

from dcrack.model.cracks import Cracks
from dcrack.model.particle_model import ParticleModel
from dcrack.model.sizes import SizeDistribution

CRACKS = Cracks(
    c_W1=0.25, k_W1=1.5, c_P1=8.0, c_W2=3.0, k_W2=2.5, c_P2=0.3,
    k_Gamma=8.0, theta_Gamma=0.011, c_dim=0.5,
)  # fmt: skip
MODEL = ParticleModel(defects=[CRACKS], sizes=SizeDistribution(6.5, 0.28, 14.0))
