"""The complete stochastic model: all that is needed to draw a virtual particle."""

from dataclasses import dataclass, field

import numpy as np

from dcrack.errors import DcrackError, check_choice
from dcrack.model.cracks import NORMAL_RULES, draw_network, grow_cracks
from dcrack.model.parameters import CrackParameters
from dcrack.model.particle import Particle
from dcrack.model.pristine import Pristine, PristineSettings
from dcrack.model.streams import Purpose, kernel_key, stream, substream
from dcrack.units import parse_length

VOXEL_SIZE = 0.036


@dataclass(frozen=True)
class Population:
    """A share of the particles that crack alike. A split calibration gives two."""

    parameters: CrackParameters
    name: str = "all"
    share: float = 1.0


@dataclass(frozen=True)
class CrackModel:
    populations: tuple[Population, ...]
    pristine: PristineSettings = field(default_factory=PristineSettings)
    normal_rule: str = "running_mean"
    voxel_size: float = VOXEL_SIZE
    """The default for libraries."""

    def __post_init__(self) -> None:
        check_choice("normal rule", self.normal_rule, NORMAL_RULES)
        parse_length(self.voxel_size, "voxel_size")
        shares = [population.share for population in self.populations]
        if not (abs(sum(shares) - 1) < 1e-6 and min(shares) > 0):
            raise DcrackError(f"The populations' shares are {shares}. Make them add up to 1.")

    def diameter(self, seed: int, index: int, purpose: Purpose = Purpose.LIBRARY) -> float:
        """The diameter that `particle` draws, which costs next to nothing to know beforehand."""
        rng = np.random.default_rng(stream(seed, purpose, index, 0))
        return self.pristine.sizes.quantile(rng.random())

    def particle(
        self,
        seed: int,
        index: int,
        *,
        diameter: float | None = None,
        purpose: Purpose = Purpose.LIBRARY,
    ) -> Particle:
        """Particle number `index`, which depends on nothing but the arguments."""
        source = stream(seed, purpose, index)
        diameter = diameter or self.diameter(seed, index, purpose)
        pristine = Pristine.random(self.pristine, diameter, substream(source, 1))
        return self.crack(pristine, substream(source, 2))

    def crack(self, pristine: Pristine, source: np.random.SeedSequence) -> Particle:
        thresholds = np.cumsum([population.share for population in self.populations])[:-1]
        lot = np.random.default_rng(substream(source, 0)).random()
        parameters = self.populations[np.searchsorted(thresholds, lot)].parameters
        network = draw_network(pristine.facets, pristine.volume, parameters, kernel_key(source))
        return Particle(pristine, grow_cracks(pristine.facets, *network, self.normal_rule))
