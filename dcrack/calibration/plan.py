"""Everything that decides a calibration's result, checked before any work starts."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from dcrack.calibration.choices import Choices
from dcrack.calibration.objective import Objective
from dcrack.calibration.pool import Pool, pool_diameters
from dcrack.calibration.space import Limits, Space
from dcrack.descriptors.planar import Binning
from dcrack.errors import DcrackError
from dcrack.images.denoising import NO_DENOISING
from dcrack.images.observation import Observation
from dcrack.method import Method
from dcrack.model.pristine import PristineSettings
from dcrack.model.sizes import SizeDistribution, ball_volume
from dcrack.store.files import Location, join
from dcrack.store.sections import NO_CUT_SECTIONS, MeasuredSections, read_sections
from dcrack.units import format_length

POOL_NAME = "pool.zarr"
MOST_VOXELS_ACROSS = 320
FACETS_PER_GRAIN = 7.3
FEWEST_SECTIONS = 5


@dataclass(frozen=True)
class Plan:
    sections: MeasuredSections
    pristine: PristineSettings
    method: Method
    limits: Limits
    reference_diameter: float
    seed: int
    pool_diameters: tuple[float, ...]
    particles: int

    @property
    def observation(self) -> Observation:
        return self.sections.observation

    @property
    def voxel_size(self) -> float:
        """The working pixel size, unless the particles are so large that this would be slow."""
        coarse = float(f"{self.reference_diameter / MOST_VOXELS_ACROSS:.2g}")
        return max(self.observation.working_pixel_size, coarse)

    @property
    def space(self) -> Space:
        # The sections are most telling about particles of about the median by volume.
        volume = ball_volume(self.pristine.sizes.median_by_volume())
        grains = volume / ball_volume(self.pristine.grain_size)
        return Space(volume, FACETS_PER_GRAIN * grains, self.limits)

    def pool(self, run: Location) -> Pool:
        observation = self.observation
        if not self.method.denoise_simulated:
            observation = Observation.like(observation.working_pixel_size, NO_DENOISING)
        return Pool(
            location=join(run, POOL_NAME),
            pristine=self.pristine,
            diameters=self.pool_diameters,
            observation=observation,
            binning=Binning.covering(
                observation.working_pixel_size, self.sections.framing.diameters.max()
            ),
            random_slices=self.method.random_slices,
            seed=self.seed,
        )

    def objective(self, run: Location, population: str) -> Objective:
        fingerprint = self.sections.fingerprint
        return Objective(self.pool(run), self.method, population, self.particles, fingerprint)

    def recipe(self) -> dict[str, Any]:
        return {
            "sections": self.sections.fingerprint,
            "seed": self.seed,
            "pristine": asdict(self.pristine),
            "limits": self.limits,
            "reference_diameter": self.reference_diameter,
            "pool_size": len(self.pool_diameters),
            "particles": self.particles,
        }


def make_plan(location: Location, choices: Choices) -> Plan:
    sections = read_sections(location)
    _check_sections(location, sections)
    if not choices.method.edge_correction:
        sections = replace(sections, cut=NO_CUT_SECTIONS, smallest=0.0)
    measured = sections.framing.diameters
    sizes = choices.sizes or SizeDistribution.from_sections(measured)
    pristine = replace(choices.pristine, sizes=sizes)
    reference = choices.reference_diameter or _rounded_d50(sizes)
    diameters = pool_diameters(sizes, choices.pool_size, measured)
    pristine.check_diameter(max(diameters[-1], reference))
    if (smaller := min(diameters[-1], reference)) < 2 * pristine.grain_size:
        raise DcrackError(
            f"Particles of {format_length(smaller)} hold too few grains of "
            f"{format_length(pristine.grain_size)} to crack between them. Check the pixel size "
            "and --grain-size."
        )
    return Plan(
        sections=sections,
        pristine=pristine,
        method=choices.method,
        limits=choices.limits,
        reference_diameter=reference,
        seed=choices.seed,
        pool_diameters=diameters,
        particles=choices.particles,
    )


def _check_sections(location: Location, sections: MeasuredSections) -> None:
    if len(sections.diameters) < FEWEST_SECTIONS:
        raise DcrackError(
            f"{location} holds only {len(sections.diameters)} sections. A fit needs at least "
            f"{FEWEST_SECTIONS}, and a good one hundreds: prepare more images."
        )
    if not sections.has_cracks:
        raise DcrackError(
            f"The sections in {location} have no cracks at all, so there is nothing to fit. Look "
            "at its overlays; if the images do show cracks, check --phases or try --no-denoise."
        )


def _rounded_d50(sizes: SizeDistribution) -> float:
    """D50, rounded so that similar samples share it."""
    d50 = sizes.median_by_volume()
    return float(round(d50)) if d50 >= 4 else round(d50, 1 - math.floor(math.log10(d50)))
