"""Sums over one section, whose means over many sections pin down the 3D quantities."""

import numpy as np

from dcrack.descriptors.planar import BIN_WIDTH, Binning, Descriptors
from dcrack.descriptors.totals_kernels import count_shapes
from dcrack.model.bits import BitStack

REACHES = (0.12, 0.35, 0.8)
"""In µm: the cracks are grown by each of these, and the pixels that they cover are counted."""
LAG_BANDS = (1.5, 2.5, 4.0, 6.5, 10.0, 16.0, 24.0)
"""Edges in pixels of the bands over which the two-point probability is averaged."""


def mean_depths(depths: np.ndarray, offsets: np.ndarray, outlines: BitStack) -> np.ndarray:
    """The mean distance to the background over each whole section, from its depth bins."""
    sums = np.add.reduceat(depths, offsets[:-1], dtype=np.int64)
    return (sums / np.maximum(outlines.areas(), 1) + 0.5) * BIN_WIDTH


def section_totals(
    cracks: BitStack,
    outlines: BitStack,
    mean_depth: np.ndarray,
    descriptors: Descriptors,
    binning: Binning,
) -> dict[str, np.ndarray]:
    """Named sums with one value for each section. Lengths and areas are in pixels."""
    pixel, at = binning.pixel_size, binning.positions()
    steps = np.maximum(np.rint(np.array(REACHES) / pixel).astype(np.int64), [1, 2, 3])
    boundary, thin, thick, *covered = count_shapes(cracks, outlines.words, steps).T
    area, porosity = descriptors.area / pixel**2, descriptors.porosity
    crack = area * porosity
    sizes = descriptors.crack_size * descriptors.cracks[:, None]
    size_powers = [np.sum(sizes * (at["crack_size"] / pixel) ** power, 1) for power in (1, 3)]
    depth = (
        np.sum(descriptors.distance_to_background * at["distance_to_background"], 1) / mean_depth
    )
    totals = {
        "area": area,
        "crack": crack,
        "boundary": boundary,
        "thin": thin,
        "thick": thick,
        **{f"covered {index}": pixels for index, pixels in enumerate(covered)},
        "cracks": descriptors.cracks,
        "sizes": size_powers[0],
        "sizes cubed": size_powers[1],
        "root porosity": area * np.sqrt(porosity),
        "squared porosity": area * porosity**2,
        "depth": crack * depth,
        "squared depth": crack * depth**2,
    }
    for name in ("area", "crack", "cracks", "sizes cubed"):
        totals[f"{name} by diameter"] = totals[name] * np.sqrt(area)
    bands = np.digitize(at["two_point_crack"] / pixel, LAG_BANDS)
    for band in np.unique(bands[(bands > 0) & (bands < len(LAG_BANDS))]):
        pairs = descriptors.two_point_crack[:, bands == band].mean(axis=1)
        totals[f"pairs {band}"] = area * np.maximum(pairs, 0)
    return totals
