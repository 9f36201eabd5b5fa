"""Models that need no images.

The paper prints no fitted parameters. These are dcrack's own, chosen so that the mean relative
surface area is near the 1.5 and 2 that it reports.
"""

from dcrack.model.crack_model import CrackModel, Population
from dcrack.model.parameters import CrackParameters


def _preset(name: str, c_P1: float, c_W2: float, c_P2: float) -> CrackModel:
    parameters = CrackParameters(
        c_W1=0.2,
        k_W1=1.6,
        c_P1=c_P1,
        c_W2=c_W2,
        k_W2=2.2,
        c_P2=c_P2,
        k_Gamma=6.0,
        theta_Gamma=0.012,
        c_dim=0.5,
    )
    return CrackModel((Population(parameters, name),))


PRESETS = {
    "short": _preset("short", c_P1=8.2, c_W2=1.0, c_P2=0.35),
    "long": _preset("long", c_P1=6.5, c_W2=5.0, c_P2=0.56),
}
