"""Cracks: chains of well-aligned facets, each chain dilated to one random width."""

from typing import NamedTuple

import numpy as np

from dcrack.model import cracks_kernels
from dcrack.model.facets import Facets
from dcrack.model.parameters import CrackParameters

NORMAL_RULES = ("running_mean", "paper")
"""A facet's normal is turned toward the crack's mean normal, or to x ≥ 0 as printed."""


class Cracks(NamedTuple):
    """The cracked facets of one particle, each once, with the largest width that it was given."""

    corners: np.ndarray
    """Coordinates in order around each facet, one facet after another."""
    corner_offsets: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    """Of the part within the particle."""
    widths: np.ndarray


def draw_network(
    facets: Facets, volume: float, parameters: CrackParameters, key: np.uint64, rank: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start facet, number of facets and width of each crack of both families.

    Every crack has random numbers of its own. With one `key`, a small change of the parameters
    therefore adds or drops a few cracks and resizes the others, and keeps them in place.

    Particles that share a key and differ in `rank` have independent cracks, but their counts
    spread evenly over the Poisson distribution, which steadies a mean over them.
    """
    p = parameters
    counts, sizes = volume**p.c_dim, volume ** (1 - p.c_dim)
    families = np.array(
        [[p.c_P1 * counts, p.c_W1 * sizes, p.k_W1], [p.c_P2 * counts, p.c_W2 * sizes, p.k_W2]]
    )
    return cracks_kernels.draw_network(
        facets.relative_radii,
        families,
        float(p.k_Gamma),
        float(p.theta_Gamma),
        float(p.core_preference),
        key,
        rank,
    )


def grow_cracks(
    facets: Facets, starts: np.ndarray, sizes: np.ndarray, widths: np.ndarray, normal_rule: str
) -> Cracks:
    """Overlay single cracks, each grown from its start facet to its number of facets."""
    cracked, widest = cracks_kernels.grow(facets, starts, sizes, widths, normal_rule == "paper")
    return Cracks(*cracks_kernels.gather(facets, cracked), widest)
