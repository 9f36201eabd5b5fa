"""Simulated sections and their distance from the measured ones, as tasks for a cluster."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from dask import delayed
from dask.delayed import Delayed

from dcrack.calibration.pool import Pool, PoolParticle, cached, choose_particles
from dcrack.calibration.target import Target
from dcrack.cluster.monitor import Curve
from dcrack.descriptors.describing import Descriptions
from dcrack.images.denoising import NO_DENOISING
from dcrack.method import Method
from dcrack.model.bits import BitStack, phase_image
from dcrack.model.defects import Lot
from dcrack.model.particle_model import ParticleModel
from dcrack.model.slices import SLICES, SLICES_PER_AXIS
from dcrack.model.streams import Purpose, stream
from dcrack.model.voids import rasterize

Wanted = Literal["loss", "means", "scatter"]
Outcome = dict[str, Any]
"""`loss` and `left_out`, and on request `means` and `scatter`, as plain numbers and lists."""


@dataclass(frozen=True)
class Request:
    values: tuple[tuple[str, float], ...]
    """Of the parameters, by name."""
    draw: tuple[int, ...]
    """Names the random numbers: equal draws crack the same particles in the same places."""
    wanted: Wanted = "loss"
    is_denoised: bool = True
    """If the measured sections are."""


@dataclass(frozen=True)
class Simulator:
    """Small enough to travel with every task."""

    pool: Pool
    model: ParticleModel
    method: Method
    population: str
    particles: int
    fingerprint: str
    """Of the measured sections, so that no worker's cache outlives them."""

    @property
    def networks(self) -> int:
        """How often a particle is damaged for its slices. Damage varies more than slices do."""
        return SLICES // SLICES_PER_AXIS if self.method.random_slices else 1

    def target(self) -> Target:
        load = partial(Target.load, self.pool, self.population, self.method.loss)
        return cached(
            self.pool.location, (self.pool, self.population, self.method, self.fingerprint), load
        )

    def task(self, request: Request, parts: int) -> Delayed:
        """One evaluation. Into how many `parts` it is split changes nothing but its speed."""
        if parts == 1:
            return delayed(partial(self.evaluate, request), name="evaluate")()
        # Particles come sorted by size, so every part gets small and large ones.
        pieces = [
            delayed(partial(self._simulate_part, request, part, parts), name="simulate")()
            for part in range(parts)
        ]
        return delayed(partial(self._score_parts, request), name="score")(*pieces)

    def evaluate(self, request: Request) -> Outcome:
        return self._score(request, self._simulate_part(request, 0, 1))

    def snapshot(self, request: Request) -> tuple[dict[str, Curve], list[np.ndarray]]:
        """Mean descriptor curves and a few central sections, for the dashboard."""
        measured = self.target().measured.descriptors
        simulated = self._simulate_part(request, 0, 1, all_curves=True).descriptors
        weights = self.target().moments.weights(simulated)
        curves = {
            f"{name.replace('_', ' ')} (over µm)": (
                positions,
                getattr(measured, name).mean(axis=0),
                np.average(getattr(simulated, name), axis=0, weights=weights),
            )
            for name, positions in self.pool.binning.positions().items()
        }
        shown = self.observe(request, slice(None, None, max(1, self.particles // 4)))
        return curves, [
            phase_image(each.outlines.bits, bits, SLICES_PER_AXIS // 2) for each, bits in shown
        ]

    def observe(self, request: Request, which: slice) -> Iterator[tuple[PoolParticle, BitStack]]:
        """Some of an evaluation's particles, with their voids as an image shows them."""
        source = stream(self.pool.seed, Purpose.EVALUATION, *request.draw)
        offset, key = source.generate_state(2, np.uint64)
        chosen = choose_particles(self.pool.diameters, self.particles, float(offset) / 2**64)
        model, observation = self.model.with_values(dict(request.values)), self.pool.observation
        if not request.is_denoised:
            observation = replace(observation, denoising=NO_DENOISING)
        for rank in range(self.particles)[which]:
            particle = _, slices, outlines = self.pool.particle(int(chosen[rank]))
            host = self.pool.host(int(chosen[rank]), model.grains)
            lots = (Lot.ranked(key, rank * self.networks + at) for at in range(self.networks))
            voids = rasterize([model.voids(host, lot) for lot in lots], slices)
            yield particle, observation.observe_cracks(voids, slices.outlines, outlines.bits)

    def _simulate_part(
        self, request: Request, part: int, parts: int, all_curves: bool = False
    ) -> Descriptions:
        with_solid, with_totals = (
            all_curves or self.method.loss == "paper",
            request.wanted != "loss" or self.method.loss != "paper",
        )
        return Descriptions.joined(
            [
                each.outlines.describe(cracks, with_solid=with_solid, with_totals=with_totals)
                for each, cracks in self.observe(request, slice(part, None, parts))
            ]
        )

    def _score_parts(self, request: Request, *parts: Descriptions) -> Outcome:
        dealt = [np.arange(part, self.particles, len(parts)) for part in range(len(parts))]
        in_order = np.argsort(np.concatenate(dealt).repeat(SLICES), kind="stable")
        return self._score(request, Descriptions.joined(list(parts)).rows(in_order))

    def _score(self, request: Request, simulated: Descriptions) -> Outcome:
        target = self.target()
        particles = np.arange(self.particles * self.networks).repeat(SLICES // self.networks)
        loss, left_out = target.loss(simulated, particles)
        outcome: Outcome = {"loss": loss, "left_out": left_out}
        if request.wanted != "loss":
            summary = target.moments.summarize(simulated)
            outcome["means"] = summary.means.tolist()
            if request.wanted == "scatter":
                outcome["scatter"] = summary.scatter.tolist()
        return outcome
