"""Sums over one section, whose means over many sections pin down the 3D quantities."""

import numpy as np

from dcrack.descriptors.planar import Binning, Descriptors
from dcrack.descriptors.planar_kernels import Outlines
from dcrack.descriptors.totals_kernels import count_shapes
from dcrack.model.bits import BitStack

REACHES = (0.12, 0.35, 0.8)
"""In µm: the cracks are grown by each of these, and the pixels that they cover are counted."""
LAG_BANDS = (1.5, 2.5, 4.0, 6.5, 10.0, 16.0, 24.0)
"""Edges in pixels of the bands over which the two-point probability is averaged."""


RIM = 0.15
"""The outer share of a section's depth that says nothing on where cracks lie. A segmentation
cannot tell well there what is crack and what is outline."""


def depth_weights(outlines: Outlines, binning: Binning) -> tuple[np.ndarray, np.ndarray]:
    """The relative depth of each section's bins to the powers 0, 1 and 2, or 0 in the rim.

    The second result holds their sums over all pixels of each section.
    """
    bins, maps = binning.depth_bins, np.split(outlines.depths, outlines.depth_offsets[1:-1])
    pixels = np.array([np.bincount(np.minimum(m, bins - 1), minlength=bins) for m in maps])
    pixels[:, 0] = 0  # Mostly background.
    relative = np.arange(bins) / np.array([[m.max() + 1] for m in maps])
    weights = (relative > RIM) * relative ** np.arange(3)[:, None, None]
    return weights, np.sum(weights * pixels, axis=2)


def section_totals(
    cracks: BitStack,
    outlines: BitStack,
    by_depth: tuple[np.ndarray, np.ndarray],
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
    diameters = at["crack_size"] / pixel
    large_sizes = diameters**2 * np.log1p(diameters)  # A higher power would have a heavy tail.
    weights, area_by_depth = by_depth
    crack_by_depth = crack * np.einsum("psb,sb->ps", weights, descriptors.distance_to_background)
    totals = {
        "area": area,
        "crack": crack,
        "boundary": boundary,
        "thin": thin,
        "thick": thick,
        **{f"covered {index}": pixels for index, pixels in enumerate(covered)},
        "cracks": descriptors.cracks,
        "sizes": np.sum(sizes * diameters, axis=1),
        "large sizes": np.sum(sizes * large_sizes, axis=1),
        "squared sizes": np.sum(sizes * diameters**2, axis=1),
        "root porosity": area * np.sqrt(porosity),
        **{f"crack by depth {power}": values for power, values in enumerate(crack_by_depth)},
        **{f"area by depth {power}": values for power, values in enumerate(area_by_depth)},
    }
    for name in ("area", "crack", "cracks", "large sizes", "squared sizes"):
        totals[f"{name} by diameter"] = totals[name] * np.sqrt(area)
    bands = np.digitize(at["two_point_crack"] / pixel, LAG_BANDS)
    for band in np.unique(bands[(bands > 0) & (bands < len(LAG_BANDS))]):
        pairs = descriptors.two_point_crack[:, bands == band].mean(axis=1)
        totals[f"pairs {band}"] = area * np.maximum(pairs, 0)
    return totals
