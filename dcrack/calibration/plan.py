"""Everything that decides a calibration's result, checked before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dcrack.calibration.objective import Objective
from dcrack.calibration.pool import Pool, pool_diameters
from dcrack.calibration.space import Limits, Space
from dcrack.descriptors.planar import Binning
from dcrack.errors import DcrackError, check_at_least, check_choice
from dcrack.images.denoising import NO_DENOISING
from dcrack.images.observation import Observation
from dcrack.method import Method, method_named
from dcrack.model.parameters import RANGES, check_parameter
from dcrack.model.pristine import PristineSettings
from dcrack.model.sizes import SizeDistribution, ball_volume
from dcrack.store.files import Location, join
from dcrack.store.sections import MeasuredSections, open_sections, read_sections
from dcrack.units import Length, format_length, parse_length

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
    pool_size: int
    particles: int

    @property
    def observation(self) -> Observation:
        return Observation.like(self.sections.pixel_size, self.sections.denoising)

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
        diameters = pool_diameters(self.pristine.sizes, self.pool_size, self.sections.diameters)
        return Pool(
            location=join(run, POOL_NAME),
            pristine=self.pristine,
            diameters=diameters,
            observation=observation,
            binning=Binning.covering(observation.working_pixel_size, self.sections.diameters.max()),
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
            "pool_size": self.pool_size,
            "particles": self.particles,
        }


def make_plan(
    location: Location,
    *,
    grain_size: Length,
    grain_spread: float = PristineSettings.grain_spread,
    roughness: float = PristineSettings.roughness,
    surface: str = PristineSettings.surface,
    sizes: Sequence[Length] | None = None,
    lognormal: tuple[Length, float] | None = None,
    reference_diameter: Length | None = None,
    core_preference: bool,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    pool_size: int,
    particles: int,
    seed: int,
    method: str,
) -> Plan:
    check_at_least("--pool-size", pool_size, 2)
    check_at_least("--particles", particles, 2)
    check_at_least("--seed", seed, 0)
    limits = read_limits(fix, bounds, core_preference)
    sections = read_sections(location)
    _check_sections(location, sections)
    distribution = read_sizes(sizes, lognormal, sections.diameters)
    grains = parse_length(grain_size, "--grain-size")
    pristine = PristineSettings(
        grains, float(grain_spread), float(roughness), surface, distribution
    )
    if reference_diameter is None:
        reference_diameter = _rounded_d50(distribution)
    reference = parse_length(reference_diameter, "--reference-diameter")
    largest = pool_diameters(distribution, pool_size, sections.diameters)[-1]
    pristine.check_diameter(max(largest, reference))
    if min(reference, largest) < 2 * grains:
        raise DcrackError(
            f"Particles of {format_length(min(reference, largest))} hold too few grains of "
            f"{format_length(grains)} to crack between them. Check the pixel size and --grain-size."
        )
    return Plan(
        sections, pristine, method_named(method), limits, reference, seed, pool_size, particles
    )


def _check_sections(location: Location, sections: MeasuredSections) -> None:
    if len(sections.diameters) < FEWEST_SECTIONS:
        raise DcrackError(
            f"{location} holds only {len(sections.diameters)} sections. A fit needs at least "
            f"{FEWEST_SECTIONS}, and a good one hundreds: prepare more images."
        )
    if not open_sections(location)["crack_count"].any():
        raise DcrackError(
            f"The sections in {location} have no cracks at all, so there is nothing to fit. Look "
            "at its overlays; if the images do show cracks, check --phases or try --no-denoise."
        )


def read_limits(
    fix: Mapping[str, float] | None,
    bounds: Mapping[str, tuple[float, float]] | None,
    core_preference: bool,
) -> Limits:
    limits = {name: (float(low), float(high)) for name, (low, high) in (bounds or {}).items()}
    for name, value in (fix or {}).items():
        if name in limits:
            raise DcrackError(f"{name} is both fixed and bounded. Give it one or the other.")
        limits[name] = (float(value), float(value))
    for name, (low, high) in limits.items():
        check_choice("parameter", name, RANGES)
        check_parameter(name, low)
        check_parameter(name, high)
        if low > high:
            raise DcrackError(
                f"The bounds of {name} are {low:g} and {high:g}. Give the lower first."
            )
    if not core_preference:
        limits.setdefault("core_preference", (0.0, 0.0))
    if sum(low == high for low, high in limits.values()) == len(RANGES):
        raise DcrackError(
            "Every parameter is fixed, so there is nothing to fit. Free at least one."
        )
    return dict(sorted(limits.items()))


def read_sizes(
    percentiles: Sequence[Length] | None,
    lognormal: tuple[Length, float] | None,
    diameters: np.ndarray,
) -> SizeDistribution:
    if percentiles and lognormal:
        raise DcrackError("--sizes and --lognormal both set the particle sizes. Give only one.")
    if percentiles:
        if len(percentiles) != 3:
            raise DcrackError("--sizes takes D10, D50 and D90. Write it like 5um,8um,12um.")
        return SizeDistribution.from_percentiles(*(parse_length(d, "--sizes") for d in percentiles))
    if lognormal:
        return SizeDistribution(parse_length(lognormal[0], "--lognormal"), float(lognormal[1]))
    return SizeDistribution.from_sections(diameters)


def _rounded_d50(sizes: SizeDistribution) -> float:
    """D50, rounded so that similar samples share it."""
    d50 = sizes.median_by_volume()
    return float(round(d50)) if d50 >= 4 else round(d50, 1 - math.floor(math.log10(d50)))
