"""A kind of defect of your own: one hollow at the core of each particle."""

from dataclasses import dataclass

import dcrack
from dcrack.parts import Balls, Cracks, Defect, parameter


@dataclass(frozen=True)
class Hollow(Defect):
    hollow_share: float = parameter(
        0.2, "diameter of the hollow over that of the particle", bounds=(0.02, 0.8)
    )

    def sample(self, host, lot):
        centre = lot.generator().normal(scale=0.03 * host.diameter, size=(1, 3))
        return Balls(centre, [self.hollow_share * host.diameter])


model = dcrack.ParticleModel(defects=[Cracks(), Hollow(0.35)])
section = model.sample(diameter="4um", seed=1).section("20nm")
