"""Everything that decides a calibration's result, checked before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from dcrack.calibration.pool import Pool, pool_diameters
from dcrack.calibration.simulator import Simulator
from dcrack.calibration.space import Space
from dcrack.descriptors.planar import Binning
from dcrack.errors import DcrackError, check_at_least, check_choice
from dcrack.images.denoising import NO_DENOISING
from dcrack.images.observation import Observation
from dcrack.limits import DIAMETERS, MOST_SIMULATED, check_count, parse_size
from dcrack.method import Method, method_named
from dcrack.model.defects import Defect
from dcrack.model.grains import Grains
from dcrack.model.parameters import Limits, Reference
from dcrack.model.particle_model import DEFECTS, ParticleModel
from dcrack.model.shape import Shape
from dcrack.model.sizes import SizeDistribution, ball_volume
from dcrack.store.files import Location, join
from dcrack.store.model import model_to_dict
from dcrack.store.sections import NO_CUT_SECTIONS, MeasuredSections, read_sections
from dcrack.units import Length, format_length, parse_length

POOL_NAME = "pool.zarr"
MOST_VOXELS_ACROSS = 320
FEWEST_SECTIONS = 5


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `calibrate` that shape the model and the simulation."""

    grain_size: Length = Grains.grain_size
    grain_spread: float = Grains.grain_spread
    roughness: float = Shape.roughness
    surface: str = Shape.surface
    sizes: Sequence[Length] | None = None
    lognormal: tuple[Length, float] | None = None
    reference_diameter: Length | None = None
    core_preference: bool = False
    defects: Sequence[Defect] = ()
    fix: Mapping[str, float] | None = None
    bounds: Mapping[str, tuple[float, float]] | None = None
    pool_size: int
    particles: int
    seed: int
    method: str

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        """Check all that can be checked without the sections."""
        check_count("--pool-size", self.pool_size, 2, MOST_SIMULATED)
        check_count("--particles", self.particles, 2, MOST_SIMULATED)
        check_at_least("--seed", self.seed, 0)
        self.limits()
        self.size_distribution()
        if reference := self.reference():
            check_reference(self.model().grains, reference)

    def model(self) -> ParticleModel:
        """The one that the fit starts from, but for its sizes."""
        grains = Grains(parse_length(self.grain_size, "--grain-size"), float(self.grain_spread))
        shape = Shape(roughness=float(self.roughness), surface=self.surface)
        model = ParticleModel(shape, grains, [*(kind() for kind in DEFECTS), *self.defects])
        return model.with_normal_rule(method_named(self.method).normal_rule)

    def size_distribution(self) -> SizeDistribution | None:
        return read_sizes(self.sizes, self.lognormal)

    def reference(self) -> float | None:
        given = self.reference_diameter
        return None if given is None else parse_size(given, "--reference-diameter", DIAMETERS)

    def limits(self) -> Limits:
        limits = {
            name: (float(low), float(high)) for name, (low, high) in (self.bounds or {}).items()
        }
        for name, value in (self.fix or {}).items():
            if name in limits:
                raise DcrackError(f"{name} is both fixed and bounded. Give it one or the other.")
            limits[name] = (float(value), float(value))
        declared = {name: each for name, each in self.model().declared().items() if each.search}
        for name, (low, high) in limits.items():
            check_choice("parameter", name, declared)
            declared[name].check(name, low)
            declared[name].check(name, high)
            if low > high:
                raise DcrackError(
                    f"The bounds of {name} are {low:g} and {high:g}. Give the lower first."
                )
        if not self.core_preference:
            limits.setdefault("core_preference", (0.0, 0.0))
        if sum(low == high for low, high in limits.values()) == len(declared):
            raise DcrackError(
                "Every parameter is fixed, so there is nothing to fit. Free at least one."
            )
        return dict(sorted(limits.items()))


@dataclass(frozen=True)
class Plan:
    sections: MeasuredSections
    model: ParticleModel
    """Where the fit starts."""
    method: Method
    limits: Limits
    reference_diameter: float
    seed: int
    pool_diameters: tuple[float, ...]
    particles: int

    @classmethod
    def of(cls, location: Location, options: Options) -> "Plan":
        sections, method = read_sections(location), method_named(options.method)
        _check_sections(location, sections)
        if not method.edge_correction:
            sections = replace(sections, cut=NO_CUT_SECTIONS, smallest=0.0)
        measured = sections.framing.diameters
        sizes = options.size_distribution() or SizeDistribution.from_sections(measured)
        reference = options.reference() or _rounded_d50(sizes)
        # The working pixel size, unless the particles are so large that this would be slow.
        coarse = float(f"{reference / MOST_VOXELS_ACROSS:.2g}")
        voxel_size = max(sections.observation.working_pixel_size, coarse)
        model = replace(options.model(), sizes=sizes, voxel_size=voxel_size)
        diameters = pool_diameters(sizes, options.pool_size, measured)
        model.grains.check_diameter(max(diameters[-1], reference))
        if (smaller := min(diameters[-1], reference)) < 2 * model.grains.grain_size:
            raise DcrackError(
                f"Particles of {format_length(smaller)} hold too few grains of "
                f"{format_length(model.grains.grain_size)} to crack between them. Check the pixel "
                "size and --grain-size."
            )
        limits = options.limits()
        return cls(
            sections, model, method, limits, reference, options.seed, diameters, options.particles
        )

    @property
    def observation(self) -> Observation:
        return self.sections.observation

    @property
    def space(self) -> Space:
        # The sections are most telling about particles of about the median by volume.
        volume = ball_volume(self.model.sizes.median_by_volume())
        return Space(self.model, Reference(volume, self.model.grains.grain_size), self.limits)

    def pool(self, run: Location) -> Pool:
        observation = self.observation
        if not self.method.denoise_simulated:
            observation = Observation.like(observation.working_pixel_size, NO_DENOISING)
        return Pool(
            location=join(run, POOL_NAME),
            model=replace(self.model, defects=()),
            diameters=self.pool_diameters,
            observation=observation,
            binning=Binning.covering(
                observation.working_pixel_size, self.sections.framing.diameters.max()
            ),
            random_slices=self.method.random_slices,
            seed=self.seed,
        )

    def simulator(self, run: Location, population: str) -> Simulator:
        pool, fingerprint = self.pool(run), self.sections.fingerprint
        return Simulator(pool, self.model, self.method, population, self.particles, fingerprint)

    def recipe(self) -> dict[str, Any]:
        return {
            "sections": self.sections.fingerprint,
            "seed": self.seed,
            "pristine": model_to_dict(self.model)["pristine"],
            "limits": self.limits,
            "reference_diameter": self.reference_diameter,
            "pool_size": len(self.pool_diameters),
            "particles": self.particles,
        }


def check_reference(grains: Grains, diameter: float) -> None:
    """Refuse a reference particle with too many grains, or with too few to crack."""
    grains.check_diameter(diameter)
    if diameter < 2 * grains.grain_size:
        raise DcrackError(
            f"Particles of {format_length(diameter)} hold too few grains of "
            f"{format_length(grains.grain_size)} to crack between them. Give a larger "
            "--reference-diameter."
        )


def read_sizes(
    percentiles: Sequence[Length] | None, lognormal: tuple[Length, float] | None = None
) -> SizeDistribution | None:
    if percentiles and lognormal:
        raise DcrackError("--sizes and --lognormal both set the particle sizes. Give only one.")
    if percentiles:
        if len(percentiles) != 3:
            raise DcrackError("--sizes takes D10, D50 and D90. Write it like 5um,8um,12um.")
        diameters = (parse_size(each, "--sizes", DIAMETERS) for each in percentiles)
        return SizeDistribution.from_percentiles(*diameters)
    if lognormal:
        median = parse_size(lognormal[0], "--lognormal", DIAMETERS)
        return SizeDistribution(median, float(lognormal[1]))
    return None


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
