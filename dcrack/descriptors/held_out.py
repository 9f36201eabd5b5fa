"""The descriptors of a section that a validation compares."""

import logging
from dataclasses import dataclass
from functools import cache, cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from skimage.morphology import skeletonize

from dcrack.descriptors.stereology import crossings
from dcrack.model.phases import BACKGROUND, CRACK, SOLID

ENTROPY_WINDOW = 15
"""The side of the square, in pixels."""


class Tally(NamedTuple):
    """The distinct values that a descriptor takes in one section, and how often."""

    values: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Section:
    phases: np.ndarray
    pixel_size: float

    def porosity(self) -> float:
        return np.count_nonzero(self.phases == CRACK) / np.count_nonzero(self.phases)

    def chord_lengths(self) -> np.ndarray:
        return chord_lengths(self.phases == SOLID) * self.pixel_size

    def local_entropy(self) -> float:
        return mean_local_entropy(self.phases)

    def void_positions(self) -> np.ndarray:
        """For each void pixel, its squared distance from the centre over the squared radius."""
        counts = [np.count_nonzero(self.phases, axis=axis) for axis in (1, 0)]
        centre = [np.average(np.arange(len(each)), weights=each) for each in counts]
        squares = np.sum((np.argwhere(self.phases == CRACK) - centre) ** 2, axis=1)
        return np.round(squares / (counts[0].sum() / np.pi) * 25) / 25

    def wall_directions(self) -> np.ndarray:
        """For each pixel of a void's wall, from 0 where that runs level to 1 where upright."""
        across, down = crossings(self.phases)
        return np.round(across / (across + down) * 10).repeat(across + down) / 10

    @cached_property
    def skeleton(self) -> tuple[int, np.ndarray]:
        return split_skeleton(skeletonize(self.phases == CRACK, method="lee"))


def chord_lengths(solid: np.ndarray) -> np.ndarray:
    """The length in pixels of every chord, along each column and then along each row."""
    apply_chords = _porespy().filters.apply_chords
    padded = np.pad(solid, 1)  # PoreSpy warns of an image one pixel high.
    labels = (apply_chords(padded, spacing=0, axis=axis, trim_edges=False) for axis in (0, 1))
    # PoreSpy's own chord_counts gives the same numbers, in a hundred times the time.
    return np.concatenate([np.bincount(chords.ravel())[1:] for chords in labels])


def mean_local_entropy(phases: np.ndarray) -> float:
    """The entropy in bits of solid and crack in a window, as a mean over the particle."""
    inside = phases != BACKGROUND
    cracked, covered = _window_sums(phases == CRACK), _window_sums(inside)
    near_crack = inside & (cracked > 0)
    share = cracked[near_crack] / covered[near_crack]
    nats = special.entr(share) + special.entr(1 - share)
    return float(nats.sum() / np.log(2) / np.count_nonzero(inside))


def split_skeleton(skeleton: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of pixels with three or more neighbours, and the segments left without them.

    >>> split_skeleton(np.array([[1, 0, 1], [0, 1, 0], [0, 1, 0], [0, 1, 0]], bool))
    (1, array([1, 1, 2]))
    """
    branching = skeleton & (_window_sums(skeleton, 3) > 3)
    labels, _ = ndimage.label(skeleton & ~branching, np.ones((3, 3)))
    return int(branching.sum()), np.bincount(labels[skeleton], minlength=1)[1:]


def _window_sums(mask: np.ndarray, side: int = ENTROPY_WINDOW) -> np.ndarray:
    sums = mask.astype(np.uint8)  # Enough for a side of 15.
    for axis in (0, 1):
        sums = ndimage.correlate1d(sums, np.ones(side), axis, mode="constant")
    return sums


@cache
def _porespy() -> ModuleType:
    """Importing PoreSpy sends the root logger to standard output and mutes NumPy. Undo both."""
    handlers = logging.root.handlers[:]
    with np.errstate():
        import porespy
    logging.root.handlers[:] = handlers
    return porespy
