"""The part of an evaluation that is done once for a particle, and the part that is not."""

from typing import NamedTuple

import numpy as np

from dcrack.descriptors.planar import Binning, Descriptors, describe, measure_outlines
from dcrack.descriptors.planar_kernels import Outlines
from dcrack.descriptors.totals import depth_weights, section_totals
from dcrack.images.observation import Observation
from dcrack.model.bits import BitStack
from dcrack.model.cracks import Cracks, draw_network, grow_cracks
from dcrack.model.drawing import Slices, draw_cracks
from dcrack.model.facets import Facets
from dcrack.model.parameters import CrackParameters


class Described(NamedTuple):
    descriptors: Descriptors
    totals: dict[str, np.ndarray]
    """Empty unless asked for."""

    @classmethod
    def joined(cls, parts: "list[Described]") -> "Described":
        totals = {name: np.concatenate([p.totals[name] for p in parts]) for name in parts[0].totals}
        return cls(Descriptors.joined([part.descriptors for part in parts]), totals)

    def rows(self, which: np.ndarray) -> "Described":
        totals = {name: values[which] for name, values in self.totals.items()}
        return Described(self.descriptors.rows(which), totals)


class Canvas(NamedTuple):
    """Outlines at the working pixel size, ready to have cracks described in them."""

    bits: BitStack
    outlines: Outlines
    by_depth: tuple[np.ndarray, np.ndarray]
    binning: Binning

    @classmethod
    def of(cls, bits: BitStack, binning: Binning) -> "Canvas":
        outlines = measure_outlines(bits, binning.pixel_size)
        return cls(bits, outlines, depth_weights(outlines, binning), binning)

    def describe(self, cracks: BitStack, *, with_solid: bool, with_totals: bool) -> Described:
        descriptors = describe(cracks, self.outlines, self.binning, with_solid)
        if not with_totals:
            return Described(descriptors, {})
        totals = section_totals(cracks, self.bits, self.by_depth, descriptors, self.binning)
        return Described(descriptors, totals)


class Scene(NamedTuple):
    """A pristine particle with its slices."""

    volume: float
    facets: Facets
    slices: Slices
    canvas: Canvas

    def grow(
        self, parameters: CrackParameters, key: np.uint64, rank: int, normal_rule: str
    ) -> Cracks:
        network = draw_network(self.facets, self.volume, parameters, key, rank)
        return grow_cracks(self.facets, *network, normal_rule)

    def observe(self, cracks: Cracks, observation: Observation) -> BitStack:
        drawn = draw_cracks(cracks, self.slices)
        return observation.observe_cracks(drawn, self.slices.outlines, self.canvas.bits)
