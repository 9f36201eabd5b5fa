"""The part of an evaluation that is done once for a particle, and the part that is not."""

from typing import NamedTuple

import numpy as np

from dcrack.descriptors.planar import Binning, Descriptors, describe, measure_outlines
from dcrack.descriptors.planar_kernels import Outlines
from dcrack.descriptors.totals import mean_depths, section_totals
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
    mean_depth: np.ndarray

    @classmethod
    def of(cls, bits: BitStack, pixel_size: float) -> "Canvas":
        outlines = measure_outlines(bits, pixel_size)
        return cls(bits, outlines, mean_depths(outlines.depths, outlines.depth_offsets, bits))

    def describe(self, cracks: BitStack, binning: Binning, with_totals: bool) -> Described:
        descriptors = describe(cracks, self.outlines, binning)
        if not with_totals:
            return Described(descriptors, {})
        totals = section_totals(cracks, self.bits, self.mean_depth, descriptors, binning)
        return Described(descriptors, totals)


class Scene(NamedTuple):
    """A pristine particle with its slices."""

    volume: float
    facets: Facets
    slices: Slices
    canvas: Canvas

    @classmethod
    def of(cls, volume: float, facets: Facets, slices: Slices, observation: Observation) -> "Scene":
        canvas = Canvas.of(observation.resample(slices.outlines), observation.working_pixel_size)
        return cls(volume, facets, slices, canvas)

    def grow(self, parameters: CrackParameters, key: np.uint64, normal_rule: str) -> Cracks:
        network = draw_network(self.facets, self.volume, parameters, key)
        return grow_cracks(self.facets, *network, normal_rule)

    def observe(self, cracks: Cracks, observation: Observation) -> BitStack:
        return observation.observe_cracks(draw_cracks(cracks, self.slices), self.slices.outlines)
