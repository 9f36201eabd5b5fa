"""The Laguerre tessellation of weighted seeds, from the convex hull of the lifted seeds."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from dcrack.model import tessellation_kernels
from dcrack.model.bits import BitStack
from dcrack.model.planes import Grid, Planes

_FAR_SEEDS = 10 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_EDGES_OF_TETRAHEDRON = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
_EDGES_OF_OPPOSITE_TRIANGLE = np.array([[3, 4, 5], [1, 2, 5], [0, 2, 4], [0, 1, 3]])


@dataclass(frozen=True, eq=False)
class Tessellation:
    """Grain n holds the points where |x - seed|² - radius² is least for n. Grains may be empty."""

    seeds: np.ndarray
    radii: np.ndarray
    vertices: np.ndarray
    facet_grains: np.ndarray
    """The two grains of each facet. Four far seeds, numbered last, close the outermost grains."""
    normals: np.ndarray
    corner_offsets: np.ndarray
    corners: np.ndarray
    """Vertex numbers in order around each facet, one facet after another."""
    edge_vertices: np.ndarray
    edge_facets: np.ndarray
    """The three facets that meet in each edge."""

    def facet_areas(self, levels: np.ndarray | None = None) -> np.ndarray:
        """The area of each facet, or of its part where the vertices' `levels` are at most 1."""
        levels = np.zeros(len(self.vertices)) if levels is None else levels
        return tessellation_kernels.areas(self.vertices, self.corner_offsets, self.corners, levels)

    def grain_volumes(self) -> np.ndarray:
        heights = np.sum(self.normals * self.vertices[self.corners[self.corner_offsets[:-1]]], 1)
        cones = self.facet_areas() * heights / 3
        first, second = self.facet_grains.T
        count = len(self.seeds) + len(_FAR_SEEDS)
        volumes = np.bincount(first, cones, count) - np.bincount(second, cones, count)
        return volumes[: len(self.seeds)]

    def outlines(self, members: np.ndarray, planes: Planes, shapes: np.ndarray) -> BitStack:
        """Sections of the union of the grains that `members` marks."""
        stack = BitStack.empty(shapes)
        tessellation_kernels.fill_outlines(self._walk(), members, planes, stack)
        return stack

    def labels(self, grid: Grid, numbers: np.ndarray) -> np.ndarray:
        """A volume that holds numbers[n] in the voxels of grain n."""
        volume = np.empty(grid.shape, numbers.dtype)
        tessellation_kernels.fill_labels(self._walk(), numbers, grid.all_layers()[0], volume)
        return volume

    def _walk(self) -> tessellation_kernels.GrainGraph:
        count = len(self.seeds)
        pairs = self.facet_grains[self.facet_grains[:, 1] < count]
        offsets, neighbours, _ = adjacency(pairs, count)
        lifts = np.sum(self.seeds**2, axis=1) - self.radii**2
        start = int(self.facet_grains[0, 0])
        return tessellation_kernels.GrainGraph(self.seeds, lifts, offsets, neighbours, start)


def adjacency(pairs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets and sorted neighbours of the graph of the distinct `pairs`, and the pair of each."""
    both_ways = np.concatenate([pairs, pairs[:, ::-1]]).T
    graph = sparse.csr_array((np.tile(np.arange(len(pairs)), 2), both_ways), (count, count))
    return graph.indptr.astype(np.int32), graph.indices.astype(np.int32), graph.data


def tessellate(seeds: np.ndarray, radii: np.ndarray) -> Tessellation:
    points = np.vstack([seeds, _FAR_SEEDS * (np.abs(seeds).max() + radii.max())])
    lifts = np.sum(points**2, axis=1) - np.pad(radii, (0, len(_FAR_SEEDS))) ** 2
    # A point above all others gives the hull a top whose faces are easy to tell apart.
    hull = ConvexHull(np.vstack([np.column_stack([points, lifts]), [0, 0, 0, 2 * lifts.max()]]))
    tetrahedra = np.sort(hull.simplices, axis=1).astype(np.int64)
    lower = np.flatnonzero(tetrahedra[:, 3] < len(points))
    # Sorted, so that the numbering is not Qhull's choice and near facets are near in memory.
    lower = lower[np.lexsort(tetrahedra[lower].T[::-1])]
    tetrahedra, planes = tetrahedra[lower], hull.equations[lower]
    vertices = -planes[:, :3] / (2 * planes[:, 3:4])

    # Tetrahedra are dual to vertices, their edges to facets and their triangles to edges.
    pairs = tetrahedra[:, _EDGES_OF_TETRAHEDRON]
    codes, facet_of = np.unique(pairs[..., 0] * len(points) + pairs[..., 1], return_inverse=True)
    facet_grains = np.column_stack(np.divmod(codes, len(points)))
    normals = points[facet_grains[:, 1]] - points[facet_grains[:, 0]]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    corners = (np.argsort(facet_of, axis=None, kind="stable") // 6).astype(np.int32)
    corner_offsets = np.pad(np.cumsum(np.bincount(facet_of.ravel())), (1, 0)).astype(np.int32)
    tessellation_kernels.sort_corners(vertices, normals, corner_offsets, corners)

    triangles = facet_of[:, _EDGES_OF_OPPOSITE_TRIANGLE].reshape(-1, 3)
    names = triangles[:, 0] * len(codes) + triangles[:, 1]
    order = np.argsort(names, kind="stable")
    shared = np.flatnonzero(np.diff(names[order]) == 0)
    return Tessellation(
        seeds=seeds,
        radii=radii,
        vertices=vertices,
        facet_grains=facet_grains,
        normals=normals,
        corner_offsets=corner_offsets,
        corners=corners,
        edge_vertices=np.column_stack([order[shared], order[shared + 1]]) // 4,
        edge_facets=triangles[order[shared]],
    )
