"""Sums over one section, whose means over many sections pin down the 3D quantities."""

import numpy as np

from dcrack.descriptors.patterns_kernels import DIRECTIONS, SHAPES, measure_patterns
from dcrack.descriptors.planar import Binning, Descriptors
from dcrack.descriptors.planar_kernels import Outlines
from dcrack.descriptors.totals_kernels import count_shapes
from dcrack.model.bits import BitStack

REACHES = (0.12, 0.35, 0.8)
"""In µm: the cracks are grown by each of these, and the pixels that they cover are counted."""
LAG_BANDS = (1.5, 2.5, 4.0, 6.5, 10.0, 16.0, 24.0)
"""Edges in pixels of the bands over which the two-point probability is averaged."""

LEVELS = (0.004, 0.02, 0.08)
"""Porosities, at which the smoothed distribution function over the sections is taken."""
RIM = 0.15
"""The outer share of a section's depth, which the radial profile takes apart. A segmentation
cannot tell well there what is crack and what is outline."""
SKIN = 0.2
"""In µm: the depth to which notches reach."""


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
    bits: BitStack,
    outlines: Outlines,
    by_depth: tuple[np.ndarray, np.ndarray],
    descriptors: Descriptors,
    binning: Binning,
) -> dict[str, np.ndarray]:
    """Named sums with one value for each section. Lengths and areas are in pixels."""
    pixel, at = binning.pixel_size, binning.positions()
    steps = np.maximum(np.rint(np.array(REACHES) / pixel).astype(np.int64), [1, 2, 3])
    boundary, thin, thick, *covered = count_shapes(cracks, bits.words, steps).T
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
    in_skin = np.clip(2 - at["distance_to_background"] / SKIN * 1.5, 0, 1)
    totals["skin crack"] = crack * np.sum(descriptors.distance_to_background * in_skin, axis=1)
    shapes, directions = measure_patterns(cracks, outlines)
    totals |= dict(zip((*SHAPES, *DIRECTIONS), np.hstack([shapes, directions]).T, strict=True))
    totals["radial edges"] = totals["edges"] - totals["concentric excess"]
    totals["concentric edges"] = totals["edges"] + totals.pop("concentric excess")
    totals |= _over_sections(totals, porosity)
    for name in ("area", "crack", "cracks", "large sizes", "squared sizes"):
        totals[f"{name} by diameter"] = totals[name] * np.sqrt(area)
    bands = np.digitize(at["two_point_crack"] / pixel, LAG_BANDS)
    for band in np.unique(bands[(bands > 0) & (bands < len(LAG_BANDS))]):
        pairs = descriptors.two_point_crack[:, bands == band].mean(axis=1)
        totals[f"pairs {band}"] = area * np.maximum(pairs, 0)
    return totals


def _over_sections(totals: dict[str, np.ndarray], porosity: np.ndarray) -> dict[str, np.ndarray]:
    """Totals that show how the sections differ, most of which count every section alike."""
    area, crack, boundary = np.maximum(totals["area"], 1), totals["crack"], totals["boundary"]
    round_porosity = totals["round area"] / area
    shares = {"porous": porosity, "cracked": porosity - round_porosity}
    return {
        "sections": np.ones_like(area),
        **{
            f"{kind} sections {number}": share / (share + level)
            for kind, share in shares.items()
            for number, level in enumerate(LEVELS)
        },
        "squared porosity": area * porosity**2,
        "root round voids": np.sqrt(totals["round voids"] * area),
        "boundary by porosity": boundary * np.sqrt(porosity),
        "crack by porosity": totals["crack"] * np.sqrt(porosity),
        "section widths": totals["crack"] / (boundary + 20),
        "section boundaries": boundary / (boundary + 20),
        "section densities": np.sqrt(totals["cracks"] / area),
        "root skin crack": np.sqrt(totals["skin crack"] * np.sqrt(area)),
        "section skin shares": totals["skin crack"] / (crack + 10),
        "sections with voids": crack / (crack + 10),
        "section fills": totals["filled"] / (crack + 10),
        "section largest": totals["largest void"] / (crack + 10),
        "section roundness": totals["roundness"] / (totals["cracks"] + 1),
        "section counts": totals["cracks"] / (totals["cracks"] + 1),
        "rim crack": totals["crack"] - totals["crack by depth 0"],
        "rim area": totals["area"] - totals["area by depth 0"],
    }
