"""What a kind of defect is given, and what it has to give."""

import zlib
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dcrack.model.facets import Facets
from dcrack.model.parameters import Part
from dcrack.model.voids import Balls, Sheets


class Host(NamedTuple):
    """The pristine particle, with its centre at the origin. Lengths are in µm."""

    volume: float
    facets: Facets

    @property
    def diameter(self) -> float:
        """Volume-equivalent."""
        return float(np.cbrt(6 / np.pi * self.volume))


class Lot(NamedTuple):
    """The random numbers of one particle. A fit keeps them while it changes the parameters."""

    key: np.uint64
    rank: int = 0
    """Particles that share a key differ in this, and then spread evenly over what is random."""

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([int(self.key), self.rank])


@dataclass(frozen=True)
class Defect(Part):
    """The base of every kind of crack or pore. A subclass is a frozen dataclass with `sample`."""

    kinds: ClassVar[dict[str, type["Defect"]]] = {}
    """All subclasses by name, so that a model.json can name one and needs to hold no code."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.kinds[cls.__name__] = cls

    def sample(self, host: Host, lot: Lot) -> Sheets | Balls:
        """The defects of one particle. What reaches beyond its surface is cut off."""
        raise NotImplementedError

    def own_lot(self, lot: Lot) -> Lot:
        """Random numbers that no other kind of defect has."""
        return lot._replace(key=lot.key ^ np.uint64(zlib.crc32(type(self).__name__.encode())))
