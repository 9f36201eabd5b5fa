"""The workload of all speed figures: the sizes, grains and cracks of the reference images."""

from dcrack.model.crack_model import CrackModel, Population
from dcrack.model.parameters import CrackParameters
from dcrack.model.pristine import PristineSettings
from dcrack.model.sizes import SizeDistribution

PARAMETERS = CrackParameters(
    c_W1=0.25, k_W1=1.5, c_P1=8.0, c_W2=3.0, k_W2=2.5, c_P2=0.3,
    k_Gamma=8.0, theta_Gamma=0.011, c_dim=0.5,
)  # fmt: skip
PRISTINE = PristineSettings(grain_size=0.7, sizes=SizeDistribution(6.5, 0.28, 14.0))
MODEL = CrackModel((Population(PARAMETERS),), PRISTINE)
