"""Models that need no images.

The paper prints no fitted parameters. These are dcrack's own, chosen so that the mean relative
surface area is near the 1.5 and 2 that it reports.
"""

from dcrack.model.cracks import Cracks
from dcrack.model.particle_model import ParticleModel

PRESETS = {
    "short": ParticleModel(defects=[Cracks()]),
    "long": ParticleModel(defects=[Cracks(c_P1=6.5, c_W2=5.0, c_P2=0.56)]),
}
