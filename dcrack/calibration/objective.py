"""The Monte-Carlo objective, as delayed tasks that are reduced on the cluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from dask import delayed
from dask.delayed import Delayed

from dcrack.calibration.cache import cached
from dcrack.calibration.pool import Pool, choose_particles
from dcrack.calibration.scene import Described, Scene
from dcrack.calibration.target import Target
from dcrack.cluster.monitor import Curve
from dcrack.method import Method
from dcrack.model.bits import BitStack, phase_image
from dcrack.model.drawing import SLICES
from dcrack.model.parameters import CrackParameters
from dcrack.model.streams import Purpose, stream

Outcome = dict[str, Any]
"""`loss` and `left_out`, and on request `means` and `scatter`, as plain numbers and lists."""


@dataclass(frozen=True)
class Request:
    parameters: CrackParameters
    draw: tuple[int, ...]
    """Names the random numbers: equal draws crack the same particles in the same places."""
    wanted: Literal["loss", "means", "scatter"] = "loss"


@dataclass(frozen=True)
class Objective:
    """Small enough to travel with every task."""

    pool: Pool
    method: Method
    population: str
    particles: int
    fingerprint: str
    """Of the measured sections, so that no worker's cache outlives them."""

    def target(self) -> Target:
        load = partial(Target.load, self.pool, self.population, self.method.loss)
        return cached(self.pool.location, self, load)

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
        shown = self._observe(request, slice(None, None, max(1, self.particles // 4)))
        return curves, [phase_image(scene.canvas.bits, bits, SLICES // 2) for scene, bits in shown]

    def _observe(self, request: Request, which: slice) -> Iterator[tuple[Scene, BitStack]]:
        source = stream(self.pool.seed, Purpose.EVALUATION, *request.draw)
        offset, key = source.generate_state(2, np.uint64)
        chosen = choose_particles(self.pool.diameters, self.particles, float(offset) / 2**64)
        for rank in range(self.particles)[which]:
            scene = self.pool.scene(int(chosen[rank]))
            cracks = scene.grow(request.parameters, key, rank, self.method.normal_rule)
            yield scene, scene.observe(cracks, self.pool.observation)

    def _simulate_part(
        self, request: Request, part: int, parts: int, all_curves: bool = False
    ) -> Described:
        with_solid, with_totals = (
            all_curves or self.method.loss == "paper",
            request.wanted != "loss",
        )
        return Described.joined(
            [
                scene.canvas.describe(cracks, with_solid=with_solid, with_totals=with_totals)
                for scene, cracks in self._observe(request, slice(part, None, parts))
            ]
        )

    def _score_parts(self, request: Request, *parts: Described) -> Outcome:
        dealt = [np.arange(part, self.particles, len(parts)) for part in range(len(parts))]
        in_order = np.argsort(np.concatenate(dealt).repeat(SLICES), kind="stable")
        return self._score(request, Described.joined(list(parts)).rows(in_order))

    def _score(self, request: Request, simulated: Described) -> Outcome:
        target = self.target()
        particles = np.arange(self.particles).repeat(SLICES)
        loss, left_out = target.loss(simulated.descriptors, particles)
        outcome: Outcome = {"loss": loss, "left_out": left_out}
        if request.wanted != "loss":
            summary = target.moments.summarize(simulated)
            outcome["means"] = summary.means.tolist()
            if request.wanted == "scatter":
                outcome["scatter"] = summary.scatter.tolist()
        return outcome
