"""The measured and simulated sections that a validation compares, and their descriptors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from dcrack.calibration.run import Run
from dcrack.descriptors.held_out import Tally
from dcrack.descriptors.planar import Binning, Descriptors, describe_images
from dcrack.descriptors.size_classes import equivalent_diameter
from dcrack.descriptors.statistics import describe_held_out
from dcrack.images.denoising import NO_DENOISING
from dcrack.images.observation import Observation
from dcrack.method import Method
from dcrack.model.particle_model import ParticleModel
from dcrack.model.slices import slice_shares
from dcrack.model.streams import Purpose, stream
from dcrack.store.sections import MeasuredSections

_GOLDEN_STEP = (5**0.5 - 1) / 2


class Sample(NamedTuple):
    """One entry in each field for each section."""

    origins: np.ndarray
    """The number of its particle, and of the slice within that particle."""
    planar: Descriptors
    held_out: list[dict[str, Tally]]

    @classmethod
    def of(
        cls, images: Sequence[np.ndarray], origins: Sequence[tuple[int, int]], binning: Binning
    ) -> "Sample":
        held_out = [describe_held_out(image, binning.pixel_size) for image in images]
        return cls(np.array(origins), describe_images(images, binning), held_out)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        origins, planar, held_out = zip(*parts, strict=True)
        return cls(np.concatenate(origins), Descriptors.joined(planar), list(chain(*held_out)))

    @property
    def diameters(self) -> np.ndarray:
        return equivalent_diameter(self.planar.area)


@dataclass(frozen=True)
class Measurement:
    sections: MeasuredSections
    observation: Observation

    def images(self, numbers: Sequence[int]) -> list[np.ndarray]:
        raw = [self.sections.raw[number] for number in numbers]
        return self.observation.observe(raw, self.sections.pixel_size)

    def describe(self, numbers: Sequence[int], binning: Binning) -> Sample:
        return Sample.of(self.images(numbers), [(number, 0) for number in numbers], binning)


@dataclass(frozen=True)
class Simulation:
    """Particles that no calibration and no library has used."""

    model: ParticleModel
    observation: Observation
    seed: int
    random_slices: bool = True

    @classmethod
    def of(cls, run: Run, seed: int, method: Method) -> "Simulation":
        observation = run.observation
        if not method.denoise_simulated:
            observation = Observation.like(observation.working_pixel_size, NO_DENOISING)
        return cls(run.model, observation, seed, method.random_slices)

    def diameter(self, number: int) -> float:
        """Any run of numbers covers the size distribution evenly, its tails included."""
        return self.model.sizes.quantile((0.5 + number * _GOLDEN_STEP) % 1)

    def images(self, number: int) -> list[np.ndarray]:
        """The 27 slices of one particle, less the caps that came out empty."""
        particle = self.model.particle(
            self.seed, number, diameter=self.diameter(number), purpose=Purpose.VALIDATION
        )
        rng = np.random.default_rng(stream(self.seed, Purpose.VALIDATION, number, 3))
        shares = slice_shares(rng if self.random_slices else None)
        raw = particle.sections(shares, self.observation.pixel_size)
        return [image for image in self.observation.observe(raw) if image.any()]

    def describe(self, number: int, binning: Binning) -> Sample:
        images = self.images(number)
        return Sample.of(images, [(number, index) for index in range(len(images))], binning)
