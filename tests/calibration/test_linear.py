"""The choice of parts, on moments that are exactly linear."""

import numpy as np
import pytest

from dcrack.calibration.linear import LinearFit
from dcrack.model.parameters import Stereology
from tests.calibration.test_space import space_with

SPACE = space_with({}, {}, without_parts=None)
GUESS = SPACE.guess(Stereology(0.03, 0.3, 0.005))


def fit_to(seed, blind_to=None, **planted):
    rng = np.random.default_rng(seed)
    truth = GUESS
    for part in filter(SPACE.switches, SPACE.optional):
        truth = SPACE.switched_off(truth, part)
    truth = SPACE.point(SPACE.coordinates(truth) | planted)
    slopes = 6 * rng.normal(size=(70, len(GUESS))) * (np.array(SPACE.free) != blind_to)
    gaps = slopes @ (truth - GUESS) + rng.normal(size=70)
    return LinearFit(SPACE, GUESS, GUESS, slopes, gaps, np.eye(70), ["feature"] * 70)


@pytest.mark.parametrize("seed", range(5))
def test_only_the_planted_parts_stay(seed):
    fit = fit_to(seed, direction_preference=3.0, pore_fraction=0.01)
    chosen, choices = fit.choose(SPACE.optional)
    assert {part for part, choice in choices.items() if choice.on} == {"direction", "pores"}
    values = chosen.space.values(chosen.best())
    assert values["direction_preference"] == pytest.approx(3, abs=0.3)
    assert values["uncracked_share"] == values["notch_density"] == 0


def test_the_grain_size_is_assumed_where_no_moment_depends_on_it():
    assert fit_to(0).estimate(["grain-size"])[1]["grain-size"].on
    fit, choices = fit_to(0, blind_to="grain_size").estimate(["grain-size"])
    assert "do not determine" in choices["grain-size"].reason
    assert fit.space.values(fit.best())["grain_size"] == 0.7
