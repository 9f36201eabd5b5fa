"""Size classes: sections are only ever compared with sections of about their own size."""

import numpy as np

CLASS_WIDTH = 1.29
"""In µm of area-equivalent diameter."""
FEWEST_PER_GROUP = 12


def equivalent_diameter(area: np.ndarray) -> np.ndarray:
    return np.sqrt(4 * np.asarray(area) / np.pi)


def size_class(diameter: np.ndarray) -> np.ndarray:
    return (np.asarray(diameter) / CLASS_WIDTH).astype(np.int64)


def group_edges(diameters: np.ndarray, fewest: int = FEWEST_PER_GROUP) -> np.ndarray:
    """Edges of the size classes, with neighbours joined until each holds `fewest` sections.

    >>> group_edges(np.array([1.5, 1.6, 2.7, 4.0, 4.1, 7.0]), fewest=2)
    array([1.29, 2.58, 7.74])
    """
    classes = size_class(diameters)
    counts = np.bincount(classes)
    edges, held = [classes.min()], 0
    for index, count in enumerate(counts):
        held += count
        if held >= fewest and counts[index + 1 :].sum() >= fewest:
            edges.append(index + 1)
            held = 0
    return np.array([*edges, len(counts)]) * CLASS_WIDTH


def group_of(diameters: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The group of each section, or -1 where it is empty or lies outside them all."""
    group = np.searchsorted(np.rint(edges / CLASS_WIDTH), size_class(diameters), "right") - 1
    return np.where((group < len(edges) - 1) & (diameters > 0), group, -1)


def matching_factors(counts: np.ndarray, groups: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """For each group, what brings the summed chances of its simulated sections to its count."""
    expected = np.bincount(groups + 1, chances, len(counts) + 1)[1:]
    return counts / np.maximum(expected, 1e-9)
