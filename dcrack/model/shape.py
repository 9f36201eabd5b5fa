"""The part of a model that gives a secondary particle its outer shape."""

from dataclasses import dataclass

import numpy as np

from dcrack.errors import check_choice
from dcrack.model.parameters import Part, parameter
from dcrack.model.shell import Shell

SURFACES = ("smooth", "grains")


@dataclass(frozen=True)
class Shape(Part):
    """A star-shaped shell whose log radius is a Gaussian field on the sphere."""

    roughness: float = parameter(
        0.06, "standard deviation of the log radius", bounds=(0, 0.3), search=False
    )
    surface: str = "smooth"
    """'smooth' cuts the grains at the shell; 'grains' keeps whole those seeded within it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("surface", self.surface, SURFACES)

    def sample(self, diameter: float, rng: np.random.Generator) -> Shell:
        return Shell.random(diameter, self.roughness, rng)
