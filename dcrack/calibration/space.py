"""The space that a calibration searches, as the parts of its model declare it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcrack.model.parameters import Coordinates, Limits, Parameter, Reference, Stereology
from dcrack.model.particle_model import ParticleModel

_FIRST = ("c_P1", "c_P2", "c_W1", "c_W2", "k_W1", "k_W2", "theta_Gamma")


@dataclass(frozen=True)
class Space:
    """A point holds the axes of the free parameters, each in units of its prior's spread."""

    model: ParticleModel
    reference: Reference
    limits: Limits

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        return {name: each for name, each in self.model.declared().items() if each.search}

    @cached_property
    def free(self) -> list[str]:
        """The parameter of each axis."""
        return [
            name for name in dict.fromkeys([*_FIRST, *self.declared]) if not self.is_fixed(name)
        ]

    @cached_property
    def axes(self) -> list[str]:
        return [self.declared[name].axis_name(name) for name in self.free]

    @cached_property
    def spreads(self) -> np.ndarray:
        return np.array([self.declared[name].prior[1] for name in self.free])

    @cached_property
    def box(self) -> np.ndarray:
        """The lowest and the highest point."""
        declared = [self.declared[name] for name in self.free]
        ends = [[each.to_axis(end) for end in each.search or ()] for each in declared]
        return np.transpose(ends) / self.spreads

    def is_fixed(self, name: str) -> bool:
        return name in self.limits and len(set(self.limits[name])) == 1

    def point(self, coordinates: Mapping[str, float]) -> np.ndarray:
        return self.settle(np.array([coordinates[axis] for axis in self.axes]) / self.spreads)

    def coordinates(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.axes, (point * self.spreads).tolist(), strict=True))

    def guess(self, measured: Stereology) -> np.ndarray:
        """The centre of the prior: what stereology says, and middling values for the rest."""
        centres = self.model.values()
        centres |= {name: p.prior[0] for name, p in self.declared.items() if p.prior[0] is not None}
        for part in self.model.parts:
            centres |= part.guess(measured, self.reference)
        return self.point({p.axis_name(n): p.to_axis(centres[n]) for n, p in self.declared.items()})

    def values(self, point: np.ndarray) -> dict[str, float]:
        """Of all parameters that can be searched."""
        values = self._decode(point).values
        return {name: float(values[name]) for name in self.declared}

    def model_at(self, point: np.ndarray) -> ParticleModel:
        return self.model.with_values(self.values(point))

    def settle(self, point: np.ndarray) -> np.ndarray:
        """The point at which the box and the limits would leave this one."""
        reached = self._decode(point).at
        return np.array([reached[axis] for axis in self.axes]) / self.spreads

    def _decode(self, point: np.ndarray) -> Coordinates:
        at = {each.axis_name(name): 0.0 for name, each in self.declared.items()}
        at |= self.coordinates(np.clip(point, *self.box))
        decoded = Coordinates(at, {}, self.declared, self.limits, self.reference)
        for part in self.model.parts:
            part.decode(decoded)
        return decoded
