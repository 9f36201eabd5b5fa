import numpy as np
import pytest

from dcrack.calibration.options import Options
from dcrack.calibration.pool import choose_particles, pool_diameters
from dcrack.calibration.space import Space
from dcrack.descriptors.size_classes import size_class
from dcrack.errors import DcrackError
from dcrack.model.cracks import Cracks
from dcrack.model.parameters import Reference
from dcrack.model.sizes import SizeDistribution

LIMITS = [
    ({}, {}),
    ({"c_dim": 0.5, "k_W1": 2.0}, {"theta_Gamma": (0.01, 0.02)}),
    ({"c_P1": 0.0}, {"c_W2": (1.0, 2.0)}),
    ({"c_P2": 0.0, "k_Gamma": 3.0}, {}),
    ({"c_P1": 1.0, "c_P2": 2.0}, {}),
    ({}, {"c_P1": (0.0, 0.5), "c_P2": (3.0, 4.0), "core_preference": (0.0, 2.0)}),
]


def options_with(**given):
    return Options(**given, max_evaluations=9, pool_size=2, particles=2, seed=0, method="default")


def space_with(fix, bounds, without_parts="all"):
    options = options_with(fix=fix, bounds=bounds, without_parts=without_parts)
    space = Space(options.model(), Reference(200.0, 0.7), options.limits())
    for part, choice in options.forced().items():
        space = space if choice.on else space.without(part)
    return space


@pytest.mark.parametrize(("fix", "bounds"), LIMITS)
def test_every_point_gives_parameters_within_the_limits(fix, bounds):
    space = space_with(fix, bounds)
    assert len(space.free) == 9 - len(fix) + ("core_preference" in bounds)
    low, high = space.box
    for point in np.random.default_rng(0).uniform(low - 1, high + 1, (100, len(low))):
        parameters = space.values(point)
        assert {name: parameters[name] for name in fix} == fix
        assert all(ends[0] <= parameters[name] <= ends[1] for name, ends in bounds.items())
        if not bounds:
            assert space.values(space.settle(point)) == pytest.approx(parameters)


def test_c_dim_leaves_the_cracks_of_the_reference_particle_alone():
    space = space_with({}, {})
    middle = space.coordinates(space.box.mean(axis=0))
    one, two = (
        space.model_at(space.point(middle | {"c_dim": value})).defects[0] for value in (0.2, 0.9)
    )
    assert one.c_P2 * 200**0.2 == pytest.approx(two.c_P2 * 200**0.9)
    assert one.c_W1 * 200**0.8 == pytest.approx(two.c_W1 * 200**0.1)


@pytest.mark.parametrize(
    ("fix", "bounds", "message"),
    [
        ({"c_dim": 2}, {}, "c_dim is 2. Give a value from 0 to 1"),
        ({"k_gamma": 2}, {}, "Did you mean 'k_Gamma'"),
        ({}, {"k_W1": (3, 2)}, "lower first"),
        ({"c_dim": 0.5}, {"c_dim": (0, 1)}, "both fixed and bounded"),
        (dict.fromkeys(Cracks.declared(), 0.5), {}, "nothing to fit"),
    ],
)
def test_bad_limits_are_refused(fix, bounds, message):
    with pytest.raises(DcrackError, match=message):
        space_with(fix, bounds)


def test_parts_are_forced_by_name_by_their_parameters_and_by_the_old_flag():
    given = {"fix": {"pore_fraction": 0.01, "radial_preference": 0}, "core_preference": True}
    forced = options_with(
        with_parts=["direction,bumps"], without_parts=["damage"], **given
    ).forced()
    on = {part for part, choice in forced.items() if choice.on}
    assert (on, forced.keys() - on) == (
        {"direction", "bumps", "pores", "core"},
        {"damage", "radial", "misorientation"},
    )
    with pytest.raises(DcrackError, match="Did you mean 'pores'"):
        options_with(with_parts=["pore"])
    with pytest.raises(DcrackError, match="both asked for and left out"):
        options_with(with_parts=["pores"], without_parts=["pores"])


def test_particles_are_chosen_in_proportion_to_diameter():
    diameters = (1.0, 2.0, 3.0, 4.0, 10.0)
    draws = [choose_particles(diameters, 3, offset) for offset in (np.arange(1000) + 0.5) / 1000]
    np.testing.assert_allclose(
        np.bincount(np.ravel(draws)) / 3000, np.array(diameters) / 20, atol=1e-3
    )


def test_the_pool_reaches_every_measured_class():
    diameters = pool_diameters(SizeDistribution(3.0, 0.1), 100, np.array([2.0, 3.0, 6.0, 11.0]))
    assert len(diameters) == 100
    assert {4, 8} <= set(size_class(np.array(diameters)))
    assert np.median(diameters) == pytest.approx(3.0, rel=0.01)
