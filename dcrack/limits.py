"""The counts and sizes beyond which an option is a slip and no job for any cluster."""

from dcrack.errors import DcrackError, check_at_least
from dcrack.units import Length, format_length, parse_length

MOST_PARTICLES = 10_000_000
"""In a library. Their geometry alone takes about a terabyte."""
MOST_SIMULATED = 100_000
"""Particles in a pool, an evaluation or a validation, whose results one process holds."""
MOST_EVALUATIONS = 1_000_000
MOST_WORKERS = 100_000
DIAMETERS = 0.001, 10_000.0
"""In µm, like the next. Within them, the checks of grains and voxels say more."""
VOXEL_SIZES = 1e-4, 100.0


def check_count(what: str, given: int, lowest: int, highest: int) -> None:
    check_at_least(what, given, lowest)
    if given > highest:
        raise DcrackError(f"{what} is {given:,}, more than can be run. Give at most {highest:,}.")


def parse_size(length: Length, what: str, limits: tuple[float, float]) -> float:
    """Like `parse_length`, within the limits in µm."""
    size = parse_length(length, what)
    if not limits[0] <= size <= limits[1]:
        raise DcrackError(
            f"{what} is {format_length(size)}. Check the unit, and give a length from "
            f"{format_length(limits[0])} to {format_length(limits[1])}."
        )
    return size
