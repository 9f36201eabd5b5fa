"""The 3D quantities of a fitted model, and how they vary with its parameters.

Voxel volumes are too slow for the thousands of particles that this takes. Quick estimates from
facets, slices and random points stand in for them. Those of τ_LE and of the surface area are
scaled to agree with the voxels of a few.
"""

from functools import partial

import numpy as np
from dask import delayed
from distributed import Client
from scipy.spatial import KDTree

from dcrack.calibration.inference import Estimate, fit_slopes, principal_pairs
from dcrack.calibration.space import Space
from dcrack.cluster.tasks import run_with_progress
from dcrack.descriptors.surface import relative_surface_area
from dcrack.descriptors.transport import tau_liquid
from dcrack.model.defects import Lot
from dcrack.model.particle import Particle
from dcrack.model.particle_model import ParticleModel
from dcrack.model.slices import slice_particle, slice_shares
from dcrack.model.streams import Purpose, kernel_key, stream, substream
from dcrack.model.voids import Voids

QUANTITIES = (
    "porosity",
    "crack_area_per_volume",
    "crack_width",
    "tau_liquid",
    "relative_surface_area",
)
Quantities = dict[str, tuple[float, float]]
"""Each mean, and the standard error of its logarithm."""
Pairs = list[list[ParticleModel]]

_PRISTINE_PARTICLES = 8
_POINTS, _POINTS_PER_DRAW = 8192, 128


class _Probe:
    """One pristine particle, ready for quick estimates."""

    def __init__(
        self, model: ParticleModel, diameter: float, source: np.random.SeedSequence
    ) -> None:
        rng = np.random.default_rng(substream(source, 0))
        self.model = model
        self.pristine = model.pristine(diameter, substream(source, 1))
        self._slices = slice_particle(self.pristine, slice_shares(rng), model.voxel_size)
        self._pixels = self._slices.outlines.areas().sum()
        low, high = self.pristine.bounds
        points = rng.uniform(low, high, (2 * _POINTS, 3))
        self._points = points[self.pristine.shell.relative_radius(points) < 1]
        self._depths = KDTree(self.pristine.surface_points).query(self._points)[0]

    def estimate(self, voids: Voids, points: slice) -> list[float]:
        particle, depths = Particle(self.pristine, voids), self._depths[points]
        cracks, words = voids.cracks, voids.rasterize(self._slices).words
        porosity = np.bitwise_count(words).sum() / self._pixels
        crossings = np.bitwise_count((words ^ words << 1) >> 1).sum() / self._pixels
        surface = 1 + crossings / self.model.voxel_size * particle.diameter / 3
        tau = 1.0
        if len(cracks.widths):
            sides = np.diff(cracks.corner_offsets)[:, None]
            centres = np.add.reduceat(cracks.corners, cracks.corner_offsets[:-1]) / sides
            tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
            distances, nearest = tree.query(self._points[points])
            # Each facet is taken for a disk about its centre.
            offsets = self._points[points] - centres[nearest]
            heights = np.sum(offsets * cracks.normals[nearest], axis=1)
            beside = np.sqrt(np.maximum(distances**2 - heights**2, 0))
            beside = np.maximum(beside - np.sqrt(cracks.areas[nearest] / np.pi), 0)
            gaps = np.hypot(heights, beside) - cracks.widths[nearest] / 2
            tau = np.minimum(gaps / depths, 1).mean(where=gaps > 0) if np.any(gaps > 0) else 0.0
        area, width = particle.crack_area_per_volume, particle.crack_width
        return [porosity, area, width, tau, surface / max(1 - porosity, 1e-3)]

    def measure(self, voids: Voids) -> list[float]:
        """The two quantities whose quick estimates are biased."""
        phases = Particle(self.pristine, voids).voxels(self.model.voxel_size)
        return [tau_liquid(phases), relative_surface_area(phases)]

    def mean_estimate(self, model: ParticleModel, key: np.uint64, draws: int) -> np.ndarray:
        stride = max(1, len(self._points) // _POINTS_PER_DRAW)
        rows = [
            self.estimate(
                model.voids(self.pristine.host, Lot(key, rank)), slice(rank % stride, None, stride)
            )
            for rank in range(draws)
        ]
        return np.mean(rows, axis=0)


def _survey(
    model: ParticleModel, diameter: float, seed: int, pairs: Pairs, draws: int, index: int
) -> np.ndarray:
    """Rows: voxels, the estimate for the same cracks, the mean estimate, the ends of each pair."""
    source = stream(seed, Purpose.REFERENCE, index)
    probe = _Probe(model, diameter, source)
    key = kernel_key(substream(source, 2))
    voids = model.populations[index % len(model.populations)].model.voids(
        probe.pristine.host, Lot(key)
    )
    quick = probe.estimate(voids, slice(None))
    rows = [[*quick[:-2], *probe.measure(voids)], quick]
    means = [each.share * probe.mean_estimate(each.model, key, draws) for each in model.populations]
    rows.append(np.sum(means, axis=0).tolist())
    for number, pair in enumerate(pairs):
        key = kernel_key(substream(source, 3, number))
        rows.extend(probe.mean_estimate(end, key, min(12, draws // 4)).tolist() for end in pair)
    return np.array(rows)


def _run_surveys(
    client: Client, model: ParticleModel, diameter: float, seed: int, pairs: Pairs, draws: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, the variance of their logarithms, and the change of those across each pair."""
    survey = partial(_survey, model, diameter, seed, pairs, draws)
    tasks = [delayed(partial(survey, n), name="survey")() for n in range(_PRISTINE_PARTICLES)]
    # The floor keeps a model that is all but uncracked from taking the logarithm of 0.
    table = np.array(run_with_progress(client, "3D quantities", tasks)) + 1e-12
    means = table.mean(axis=0)
    relative = table[:, :3] / means[:3]
    noise = np.var(relative[:, 2] + relative[:, 0] - relative[:, 1], axis=0, ddof=1) / len(table)
    return means[2] * means[0] / means[1], noise, np.log(means[3::2] / means[4::2])


def _named(values: np.ndarray, variances: np.ndarray) -> Quantities:
    rows = np.column_stack([values, np.sqrt(variances)]).tolist()
    return {name: (value, error) for name, (value, error) in zip(QUANTITIES, rows, strict=True)}


def mean_quantities(
    client: Client, model: ParticleModel, diameter: float, seed: int, draws: int = 96
) -> Quantities:
    """For particles of `diameter`, with the Monte-Carlo error alone."""
    return _named(*_run_surveys(client, model, diameter, seed, [], draws)[:2])


def fitted_quantities(
    client: Client,
    model: ParticleModel,
    diameter: float,
    seed: int,
    space: Space,
    estimate: Estimate,
    draws: int,
) -> Quantities:
    """Like `mean_quantities`, with the error of the fit too."""
    ends = principal_pairs(space, estimate)
    pairs = [[space.model_at(end) for end in both] for both in ends]
    values, noise, changes = _run_surveys(client, model, diameter, seed, pairs, draws)
    slopes = fit_slopes(ends, changes)
    return _named(values, np.diag(slopes @ estimate.covariance @ slopes.T) + noise)
