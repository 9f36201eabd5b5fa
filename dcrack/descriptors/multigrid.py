"""Poisson's equation in a body of voxels, by conjugate gradients and aggregation multigrid.

An unknown of a coarser level is a connected piece of a block of 2×2×2 finer ones. So no level
bridges a crack, however thin, and the number of steps hardly depends on the cracks. Each level is
solved by steps of conjugate gradients in turn, which is Notay and Vassilevski's K-cycle.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from dcrack.descriptors import multigrid_kernels as kernels

TOLERANCE = 5e-4
"""The search ends at a step that adds less than this share to the mean."""

_OVERCORRECTION = 1.6
"""A correction that is constant on each piece is too stiff, and falls short by up to half."""
_RED, _BLACK = _COLOURS = range(2)

Operator = Callable[[np.ndarray], np.ndarray]


class Body:
    """Finite volumes on the voxels of a mask, which are joined by their faces.

    The mask is padded to odd extents and flattened. Voxels of even index (red) then have only
    neighbours of odd index (black), at fixed offsets, and each colour is one contiguous array.
    """

    def __init__(self, mask: np.ndarray) -> None:
        self._padding = [(1, 2 + extent % 2) for extent in mask.shape]
        mask = np.ascontiguousarray(np.pad(mask, self._padding))
        self._mask, self._strides = mask.ravel(), np.array(mask.strides)
        parents, links, places = _pieces_of(mask)
        self._parents = [parents[colour::2].copy() for colour in _COLOURS]
        del parents
        self._graph = _Graph(links, places)
        spans, both_ways = _spans_of_rows(mask), np.r_[self._strides, -self._strides]
        self._spans = [(spans + 1 - colour) // 2 for colour in _COLOURS]
        self._offsets = [(both_ways + 2 * colour - 1) // 2 for colour in _COLOURS]

    def mean_time(self, wet: np.ndarray, tolerance: float = TOLERANCE) -> float:
        """The mean of T in voxels², where -∇²T = 1, and T = 0 on the faces toward `wet` voxels.

        No flux crosses any other face. Parts of the body without a wet face are left out.
        """
        diagonals = self._diagonals(wet)
        if not (count := sum(map(np.count_nonzero, diagonals))):
            return np.nan
        diagonal = diagonals[_RED]
        black, image, rest = (np.zeros(len(diagonal), np.float32) for _ in range(3))

        def relax(
            colour: int, out: np.ndarray, others: np.ndarray, load: np.ndarray | None = None
        ) -> np.ndarray:
            stencil = self._offsets[colour], self._spans[colour]
            kernels.relax(out, diagonals[colour], load, others, *stencil)
            return out

        # The black voxels are eliminated, which leaves a system for the red ones alone.
        def apply(red: np.ndarray) -> np.ndarray:
            relax(_RED, image, relax(_BLACK, black, red))
            return np.multiply(np.subtract(red, image, out=image), diagonal, out=image)

        def cycle(load: np.ndarray) -> np.ndarray:
            red = load / np.maximum(diagonal, 1)
            np.multiply(relax(_RED, rest, relax(_BLACK, black, red)), diagonal, out=rest)
            self._graph.correct(red, rest, self._parents[_RED], steps=1)
            return relax(_RED, red, relax(_BLACK, black, red), load)

        load = np.ones_like(black)
        total = float(relax(_BLACK, black, rest, load).sum(dtype=float))
        np.multiply(relax(_RED, rest, black, load), diagonal, out=load)
        # The sum of T is an energy: it needs no field, and its error is the square of the field's.
        for _, _, gain in _conjugate_gradients(apply, cycle, load):
            total += gain
            if gain < tolerance * total:
                break
        return total / count

    def _diagonals(self, wet: np.ndarray) -> list[np.ndarray]:
        """For each colour, with 0 where there is no unknown. Also sets the coarser levels'."""
        # A wet face is half as far away as a neighbour's centre, and so conducts twice as well.
        sinks = 2 * self._count_neighbours(np.pad(wet, self._padding).ravel())
        diagonal = sinks + self._count_neighbours(self._mask)
        pieces = (
            kernels.restrict(sinks[colour::2].astype(np.float32), parents, len(self._graph))
            for colour, parents in enumerate(self._parents)
        )
        drained = np.append(self._graph.set_sinks(np.add(*pieces)), False)
        return [diagonal[colour::2] * drained[self._parents[colour]] for colour in _COLOURS]

    def _count_neighbours(self, among: np.ndarray) -> np.ndarray:
        counts = np.zeros(len(among), np.uint8)
        for stride in self._strides:
            counts[stride:] += among.view(np.uint8)[:-stride]
            counts[:-stride] += among.view(np.uint8)[stride:]
        return counts * self._mask


class _Graph:
    """A coarse level. Its links count the voxel faces between pieces, in an upper triangle."""

    def __init__(self, links: sparse.csr_array, places: np.ndarray) -> None:
        ones = np.ones(links.shape[0], np.float32)
        self._links, self._degrees = links, links @ ones + links.T @ ones
        self._coarser: _Graph | None = None
        if links.nnz:
            self._parents, links, places = _coarsen(links, places // 2, self._degrees > 0)
            self._coarser = _Graph(links, places)

    def __len__(self) -> int:
        return len(self._degrees)

    def set_sinks(self, sinks: np.ndarray) -> np.ndarray:
        """Return which pieces have a path to a sink."""
        self._diagonal, drained = self._degrees + sinks, sinks > 0
        if self._coarser:
            sums = kernels.restrict(sinks, self._parents, len(self._coarser))
            drained |= np.append(self._coarser.set_sinks(sums), False)[self._parents]
        self._inverse = np.divide(1, self._diagonal, out=np.zeros_like(sinks), where=drained)
        return drained

    def correct(self, finer: np.ndarray, rest: np.ndarray, parents: np.ndarray, steps: int) -> None:
        """Add to the `finer` level's values what this one makes of their residual."""
        load, values = kernels.restrict(rest, parents, len(self)), np.zeros(len(self), np.float32)
        search = _conjugate_gradients(self._apply, self._cycle, load)
        for length, direction, _ in islice(search, steps):
            kernels.add_multiple(values, _OVERCORRECTION * length, direction)
        kernels.prolong(finer, parents, values)

    def _apply(self, values: np.ndarray) -> np.ndarray:
        return self._diagonal * values - self._links @ values - self._links.T @ values

    def _cycle(self, load: np.ndarray) -> np.ndarray:
        system = self._links.indptr, self._links.indices, self._links.data, self._inverse
        values = kernels.sweep_up(*system, load)
        if self._coarser:
            self._coarser.correct(values, self._links @ values, self._parents, steps=2)
            values = load + self._links.T @ values
            kernels.sweep_down(*system, values)
        return values


def _conjugate_gradients(
    apply: Operator, cycle: Operator, residual: np.ndarray
) -> Iterator[tuple[float, np.ndarray, float]]:
    """Each step's length, direction and gain in energy, from zero. The cycle may be nonlinear."""
    direction = cycle(residual)
    while (energy := kernels.dot(direction, image := apply(direction))) > 0:
        slope = kernels.dot(direction, residual)
        yield slope / energy, direction, slope * slope / energy
        kernels.add_multiple(residual, -slope / energy, image)
        last, direction = direction, cycle(residual)
        kernels.add_multiple(direction, -kernels.dot(direction, image) / energy, last)
        del last


def _pieces_of(mask: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """The first coarse level: each voxel's piece, their links, and the place of their blocks."""
    occupied = mask[1::2] | mask[2::2]
    occupied = occupied[:, 1::2] | occupied[:, 2::2]
    blocks = (2 * np.argwhere(occupied[..., 1::2] | occupied[..., 2::2]) + 1) @ mask.strides
    corners = np.array(list(np.ndindex(2, 2, 2))) @ mask.strides
    parents, homes = kernels.number_pieces(mask.ravel(), corners, _pieces_by_pattern(), blocks)
    links = sparse.csr_array(kernels.link_pieces(parents, corners, homes), (len(homes),) * 2)
    return parents, links, np.array(np.unravel_index(homes, mask.shape), np.int32) // 2


@cache
def _pieces_by_pattern() -> np.ndarray:
    """For each way to fill a block, the piece of each of its voxels, or -1."""
    patterns = (np.arange(256)[:, None] >> np.arange(8)) & 1
    return np.array([ndimage.label(each.reshape(2, 2, 2))[0].ravel() - 1 for each in patterns])


def _coarsen(
    links: sparse.csr_array, places: np.ndarray, is_linked: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Like `_pieces_of`. A piece without links is solved by a sweep, and needs no parent."""
    blocks = np.ravel_multi_index(tuple(places), places.max(axis=1) + 1).astype(np.int32)
    starts = np.repeat(np.arange(len(blocks), dtype=np.int32), np.diff(links.indptr))
    between = blocks[starts] != blocks[links.indices]
    within = sparse.csr_array((~between, links.indices.copy(), links.indptr.copy()), links.shape)
    within.eliminate_zeros()
    total, pieces = connected_components(within, directed=False)
    kept = np.bincount(pieces[is_linked], minlength=total) > 0
    parents, count = np.where(kept, kept.cumsum() - 1, -1).astype(np.int32)[pieces], kept.sum()
    ends = parents[starts[between]], parents[links.indices[between]]
    coarse = (links.data[between], (np.minimum(*ends), np.maximum(*ends)))
    coarse_places = np.empty((3, count + 1), np.int32)
    coarse_places[:, parents] = places
    return parents, sparse.csr_array(coarse, (count, count)), coarse_places[:, :-1]


def _spans_of_rows(mask: np.ndarray) -> np.ndarray:
    """For each row that meets the body, the flat indices from its first voxel to past its last."""
    rows, width = mask.reshape(-1, mask.shape[2]), mask.shape[2]
    spans = np.column_stack([rows.argmax(axis=1), width - rows[:, ::-1].argmax(axis=1)])
    return (spans + width * np.arange(len(rows))[:, None])[rows.any(axis=1)]
