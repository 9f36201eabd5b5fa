"""The parameters of the extended crack network model."""

import math
from dataclasses import asdict, dataclass, replace

from dcrack.errors import DcrackError

UNITS = {
    "c_W1": "facets / (µm³)^(1 - c_dim)",
    "k_W1": "1",
    "c_P1": "cracks / (µm³)^c_dim",
    "c_W2": "facets / (µm³)^(1 - c_dim)",
    "k_W2": "1",
    "c_P2": "cracks / (µm³)^c_dim",
    "k_Gamma": "1",
    "theta_Gamma": "µm",
    "c_dim": "1",
    "core_preference": "1",
}

RANGES = {
    "c_W1": (1e-9, 1e6),
    "k_W1": (0.1, 1e3),
    "c_P1": (0.0, 1e6),
    "c_W2": (1e-9, 1e6),
    "k_W2": (0.1, 1e3),
    "c_P2": (0.0, 1e6),
    "k_Gamma": (0.1, 1e4),
    "theta_Gamma": (1e-9, 10.0),
    "c_dim": (0.0, 1.0),
    "core_preference": (-10.0, 30.0),
}


def check_parameter(name: str, value: float) -> None:
    low, high = RANGES[name]
    if not low <= value <= high:
        raise DcrackError(f"{name} is {value:g}. Give a value from {low:g} to {high:g}.")


@dataclass(frozen=True)
class CrackParameters:
    """Two families of cracks that share their widths.

    In a particle of volume V, family i has Poisson(c_Pi V^c_dim) cracks, each of
    Weibull(scale c_Wi V^(1 - c_dim), shape k_Wi) facets and Gamma(k_Gamma, theta_Gamma) width.
    With c_P2 = 0 this is the paper's plain crack network model.

    A crack starts at a facet with weight exp(-core_preference ρ²), where ρ runs from 0 at the
    centre to 1 at the surface. The paper has no such preference.
    """

    c_W1: float
    k_W1: float
    c_P1: float
    c_W2: float
    k_W2: float
    c_P2: float
    k_Gamma: float
    theta_Gamma: float
    c_dim: float
    core_preference: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_parameter(name, value)

    def as_dict(self) -> dict[str, float]:
        return {name: float(value) for name, value in asdict(self).items()}

    def shorter_first(self) -> "CrackParameters":
        """The same model, with the family of the shorter cracks as the first."""
        if self.c_W1 * weibull_mean(self.k_W1) <= self.c_W2 * weibull_mean(self.k_W2):
            return self
        return self.swapped()

    def swapped(self) -> "CrackParameters":
        first = {"c_W1": self.c_W2, "k_W1": self.k_W2, "c_P1": self.c_P2}
        return replace(self, **first, c_W2=self.c_W1, k_W2=self.k_W1, c_P2=self.c_P1)


def weibull_mean(shape: float) -> float:
    """The mean of a Weibull distribution of scale 1."""
    return math.gamma(1 + 1 / shape)
