"""Describing many sections at once, with the work on their outlines done beforehand."""

from typing import NamedTuple

import numpy as np

from dcrack.descriptors.planar import Binning, Descriptors, describe, measure_outlines
from dcrack.descriptors.planar_kernels import Outlines
from dcrack.descriptors.totals import depth_weights, section_totals
from dcrack.model.bits import BitStack


class Descriptions(NamedTuple):
    """One row for each section."""

    descriptors: Descriptors
    totals: dict[str, np.ndarray]
    """Empty unless asked for."""

    @classmethod
    def joined(cls, parts: "list[Descriptions]") -> "Descriptions":
        totals = {name: np.concatenate([p.totals[name] for p in parts]) for name in parts[0].totals}
        return cls(Descriptors.joined([part.descriptors for part in parts]), totals)

    def rows(self, which: np.ndarray) -> "Descriptions":
        totals = {name: values[which] for name, values in self.totals.items()}
        return Descriptions(self.descriptors.rows(which), totals)


class PreparedOutlines(NamedTuple):
    """Outlines at the working pixel size, ready to have cracks described in them."""

    bits: BitStack
    outlines: Outlines
    by_depth: tuple[np.ndarray, np.ndarray]
    binning: Binning

    @classmethod
    def of(cls, bits: BitStack, binning: Binning) -> "PreparedOutlines":
        outlines = measure_outlines(bits, binning.pixel_size)
        return cls(bits, outlines, depth_weights(outlines, binning), binning)

    def describe(self, cracks: BitStack, *, with_solid: bool, with_totals: bool) -> Descriptions:
        descriptors = describe(cracks, self.outlines, self.binning, with_solid)
        if not with_totals:
            return Descriptions(descriptors, {})
        totals = section_totals(
            cracks, self.bits, self.outlines, self.by_depth, descriptors, self.binning
        )
        return Descriptions(descriptors, totals)
