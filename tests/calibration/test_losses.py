from itertools import combinations, product

import numpy as np
import pytest

from dcrack.calibration.losses import EnergyLoss, PaperLoss
from dcrack.descriptors.describing import Descriptions, PreparedOutlines
from dcrack.descriptors.planar import Binning, Descriptors
from dcrack.images.denoising import pack_phases
from tests.calibration.conftest import PIXEL_SIZE, TRUTH, draw_sections


def by_hand(diameters, crack, solid, sizes, depths):
    area = np.pi / 4 * np.array(diameters) ** 2
    curves = map(np.array, (crack, solid, sizes, depths))
    return Descriptions(Descriptors(area, 0 * area, 0 * area, *curves), {})


def test_the_printed_loss_on_a_case_worked_out_here():
    measured = by_hand(
        [1.5, 2.5, 3.0],  # Classes 1, 1 and 2.
        crack=[[0.2, 0.1, 0.0], [0.4, 0.1, 0.0], [0.0, 0.0, 0.0]],
        solid=[[0.8, 0.7, 0.6], [0.6, 0.5, 0.4], [1.0, 1.0, 1.0]],
        sizes=[[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]],
        depths=[[1, 0, 0], [1, 0, 0], [0, 0, 0]],
    )
    simulated = by_hand(
        [2.0, 3.5, 9.0],  # The last has no measured class.
        crack=[[0.1, 0.0, 0.0], [0.0, 0.0, 0.0], [0.5, 0.5, 0.5]],
        solid=[[0.9, 0.8, 0.8], [1.0, 1.0, 0.7], [0.5, 0.5, 0.5]],
        sizes=[[0, 0, 1, 0], [0, 0, 0, 0], [1, 0, 0, 0]],
        depths=[[1, 0, 0], [0, 0, 0], [0, 0, 1]],
    )
    first = (0.2 + 0.1) / 2 + (0.2 + 0.2 + 0.3) / 3 + (0.5 + 0.5 + 1) / 3 + 0
    second = 0 + 0.3 / 3 + 0 + 0
    loss, left_out = PaperLoss(measured)(simulated, np.arange(3))
    assert loss == pytest.approx((first + second) / 2)
    assert left_out == 1


def test_the_energy_distance_equals_its_sums_over_pairs():
    """Sections that differ in porosity alone, so that one block counts."""

    def sections(porosities):
        ones, porosities = np.ones(len(porosities)), np.array(porosities)
        flat = np.ones((len(ones), 8))
        totals = dict.fromkeys(("round area", "crack", "vertical edges", "edges"), ones)
        curves = 0 * flat, flat, flat, flat
        return Descriptions(Descriptors(3 * ones, porosities, ones, *curves), totals)

    measured, simulated, particles = [0.01, 0.04, 0.09], [0.04, 0.16, 0.25, 0.0], [0, 0, 1, 2]

    def mean_distance(pairs):
        return np.mean([abs(np.sqrt(a) - np.sqrt(b)) for a, b in pairs])

    apart = [(simulated[i], simulated[j]) for i, j in combinations(range(4), 2) if (i, j) != (0, 1)]
    within = mean_distance(combinations(measured, 2))
    energy = 2 * mean_distance(product(np.ravel(apart), measured)) - mean_distance(apart) - within
    loss, _ = EnergyLoss(sections(measured))(sections(simulated), np.array(particles))
    assert loss == pytest.approx(energy / within)


def test_the_energy_distance_is_near_zero_only_for_the_true_model():
    def described(model):
        outlines, cracks = pack_phases(draw_sections(model, 300))
        prepared = PreparedOutlines.of(outlines, Binning(PIXEL_SIZE))
        return prepared.describe(cracks, with_solid=False, with_totals=True)

    same = described(TRUTH)
    other = described(TRUTH.with_values({"theta_Gamma": 0.032}))
    loss, particles = EnergyLoss(same.rows(np.arange(150))), np.arange(150)
    assert abs(loss(same.rows(np.arange(150, 300)), particles)[0]) < 0.15
    assert loss(other.rows(np.arange(150, 300)), particles)[0] > 1
