"""The user's options for a calibration, checked as far as they can be without the sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dcrack.calibration.space import Limits
from dcrack.errors import DcrackError, check_at_least, check_choice
from dcrack.limits import DIAMETERS, MOST_SIMULATED, check_count, parse_size
from dcrack.method import Method, method_named
from dcrack.model.parameters import RANGES, check_parameter
from dcrack.model.pristine import PristineSettings
from dcrack.model.sizes import SizeDistribution
from dcrack.units import Length, format_length, parse_length


@dataclass(frozen=True)
class Choices:
    """What is None is estimated from the sections."""

    pristine: PristineSettings
    """All but its sizes."""
    sizes: SizeDistribution | None
    reference_diameter: float | None
    method: Method
    limits: Limits
    seed: int
    pool_size: int
    particles: int


def read_choices(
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
) -> Choices:
    check_count("--pool-size", pool_size, 2, MOST_SIMULATED)
    check_count("--particles", particles, 2, MOST_SIMULATED)
    check_at_least("--seed", seed, 0)
    grains = parse_length(grain_size, "--grain-size")
    pristine = PristineSettings(grains, float(grain_spread), float(roughness), surface)
    reference = None
    if reference_diameter is not None:
        reference = parse_size(reference_diameter, "--reference-diameter", DIAMETERS)
        check_reference(pristine, reference)
    return Choices(
        pristine=pristine,
        sizes=read_sizes(sizes, lognormal),
        reference_diameter=reference,
        method=method_named(method),
        limits=read_limits(fix, bounds, core_preference),
        seed=seed,
        pool_size=pool_size,
        particles=particles,
    )


def check_reference(pristine: PristineSettings, diameter: float) -> None:
    """Refuse a reference particle with too many grains, or with too few to crack."""
    pristine.check_diameter(diameter)
    if diameter < 2 * pristine.grain_size:
        raise DcrackError(
            f"Particles of {format_length(diameter)} hold too few grains of "
            f"{format_length(pristine.grain_size)} to crack between them. Give a larger "
            "--reference-diameter."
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
