"""How many evaluations the method of moments gets, and in which rounds."""

from dcrack.calibration.space import Space

Rounds = tuple[tuple[int, int], ...]

_ROUNDS = ((1, 6), (1, 8), (2, 8), (2, 12), (0, 32))
"""Differences along each direction, and evaluations at the centre. The last round reuses slopes."""
_SHORT_ROUNDS = (((1, 4), (1, 6), (1, 6), (0, 12)), ((1, 4), (1, 6), (0, 12)), ((1, 4), (0, 6)))
_SHARE_OF_BUDGET = 0.76
CENTRES_PER_PROBE = 4


def cost(rounds: Rounds, space: Space) -> int:
    """With the two probes that follow the last round."""
    steps = sum(round_cost(differences, centres, space) for differences, centres in rounds)
    return steps + 2 * (rounds[-1][1] // CENTRES_PER_PROBE) if rounds else 0


def round_cost(differences: int, centres: int, space: Space) -> int:
    return 2 * len(space.free) * differences + centres


def plan_rounds(budget: int, space: Space) -> Rounds:
    """The most thorough plan that a fit's budget affords, which may be none."""
    plans = (_ROUNDS, *_SHORT_ROUNDS)
    return next((plan for plan in plans if cost(plan, space) <= _SHARE_OF_BUDGET * budget), ())


def can_choose(rounds: Rounds) -> bool:
    """Parts are chosen once the fit with all of them has settled, and it is then refined."""
    return len(rounds) >= 4
