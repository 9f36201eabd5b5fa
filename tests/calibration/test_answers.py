"""The standing of a quantity, and the images that a narrower interval would take."""

import math
from dataclasses import asdict

import pytest

from dcrack.calibration.answers import ASSUMED, CHECKED, MEASURED, answers, more_images, remedy
from dcrack.calibration.quantities import Fitted
from dcrack.calibration.uncertainty import mixed
from dcrack.descriptors.stereology import Stereology
from dcrack.intervals import Interval
from dcrack.model.presets import PRESETS

VALUES = {"porosity": 0.03, "crack_area_per_volume": 0.3, "crack_width": 0.1}
INTERVALS = {name: Interval.around(value, 0.04) for name, value in VALUES.items()}
RECORD = {
    "misfit": 1.1,
    "reference_diameter": 6.0,
    "sections": {"count": 500, "images": 8, "diameters": (1.0, 12.0)},
    "observation": {"pixel_size": 0.02},
    "uncertainty": {"quantities": {name: asdict(each) for name, each in INTERVALS.items()}},
}


def answered(changes=None, measured=None, failed=()):
    stereology = Stereology(INTERVALS | (measured or {}), "isotropic", 0.0)
    return answers(RECORD | (changes or {}), PRESETS["long"], stereology, failed=failed)


def test_a_good_fit_of_many_sections_is_checked():
    found = answered()
    assert {each.standing for each in found.measured.values()} == {MEASURED}
    assert {each.standing for each in found.fitted.values()} == {CHECKED}


@pytest.mark.parametrize(
    ("case", "named", "quantities"),
    [
        ({"changes": {"misfit": 40, "missed": ["round voids"]}}, "in round voids", set(VALUES)),
        ({"failed": ["chord length"]}, "in chord length", set(VALUES)),
        ({"changes": {"sections": {"count": 20}}}, "20 sections", set(VALUES)),
        ({"changes": {"reference_diameter": 20.0}}, "20 µm", set(VALUES)),
        ({"changes": {"observation": {"pixel_size": 0.2}}}, "too thin", {*VALUES} - {"porosity"}),
        ({"measured": {"porosity": Interval.around(0.05, 0.04)}}, "differs", {"porosity"}),
    ],
)
def test_each_assumption_is_named_where_it_counts(case, named, quantities):
    found = answered(**case)
    resting = {name: each for name, each in found.fitted.items() if each.standing == ASSUMED}
    assert set(resting) == quantities
    assert all(named in each.assumptions[0] for each in resting.values())
    assert {each.standing for each in found.measured.values()} == {MEASURED}


def test_path_lengths_share_the_doubt_about_the_crack_area():
    quantities = RECORD["uncertainty"]["quantities"] | {"tau_liquid": asdict(INTERVALS["porosity"])}
    thinner = {"crack_area_per_volume": Interval.around(0.1, 0.04)}
    found = answered({"uncertainty": {"quantities": quantities}}, thinner).fitted
    assert (found["porosity"].standing, found["tau_liquid"].standing) == (CHECKED, ASSUMED)


@pytest.mark.parametrize("other", [0.0, 0.02])
def test_the_further_images_just_reach_the_wanted_width(other):
    def width(more):
        return Interval.around(1, math.hypot(0.08 * (8 / (8 + more)) ** 0.5, other)).high - 1

    more = more_images(math.hypot(0.08, other), 0.08, 0.05, images=8)
    assert width(more) <= 0.05 < width(more - 1)


def test_the_remedy_names_the_parts_that_are_off():
    features = ["round voids", "spread of porosity", "crack size"]
    assert "--with damage" in remedy(features, {"pores": {"on": True}})
    assert "--with" not in remedy(features, {"pores": {"on": True}, "damage": {"on": True}})


def test_a_split_fit_adds_the_error_of_its_share():
    def population(factor):
        values = VALUES | {name: factor * VALUES[name] for name in list(VALUES)[:2]}
        return Fitted(values, {"sections": dict.fromkeys(VALUES, 0.0)}, {})

    both = mixed(population(1), population(3), share=0.5, count=100)
    assert both.values == pytest.approx(population(2).values)
    # The share has a standard error of 0.05, and the mean falls by as much as itself with it.
    assert both.errors["sections"]["porosity"] == pytest.approx(0.05)
    assert both.errors["sections"]["crack_width"] == 0
