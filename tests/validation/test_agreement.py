import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from dcrack import DcrackError
from dcrack.descriptors.held_out import Tally
from dcrack.descriptors.statistics import HELD_OUT
from dcrack.validation.agreement import Matching, distance, judge


def toy_sections(rng, particles, slices, scale=1.0, spread=0.4):
    """Six skewed values that grow with size, and that are nearly the same within a particle."""
    diameters = rng.uniform(2, 7, (particles, slices))
    own = rng.normal(0, spread, (particles, 1, 6)) + rng.normal(0, 0.02, (particles, slices, 6))
    values = scale * np.exp(own) * diameters[..., None] ** 0.1
    tallies = [
        {
            name: Tally(np.array([value]), np.array([1]))
            for name, value in zip(HELD_OUT, row, strict=True)
        }
        for row in values.reshape(-1, 6).round(2)
    ]
    return diameters.ravel(), tallies


def verdicts(seed, sections, particles, scale=1.0, spread=0.4):
    rng = np.random.default_rng(seed)
    diameters, measured = toy_sections(rng, sections, 1, scale, spread)
    sizes, simulated = toy_sections(rng, particles, 12, 1.0, spread)
    numbers = np.arange(particles).repeat(12)
    matching = Matching.by_size(diameters, sizes, numbers, np.ones(len(sizes)))
    return {agreement.verdict for agreement in judge(measured, simulated, matching, rng).values()}


@pytest.mark.parametrize("seed", range(5))
def test_distance_is_scipys_wasserstein_over_the_mean(seed):
    rng = np.random.default_rng(seed)
    values, (one, other) = np.sort(rng.random(30)), rng.dirichlet(np.ones(30), 2)
    expected = wasserstein_distance(values, values, one, other) / (values @ (one + other) / 2)
    assert distance(values, one, other) == pytest.approx(expected)


def test_like_data_pass_although_slices_of_one_particle_are_alike():
    # Taken for 480 independent sections, these 40 particles would fail every time.
    assert sum(verdicts(seed, 300, 40) == {"pass"} for seed in range(6)) >= 5


def test_a_small_sure_difference_is_close_and_a_large_one_fails():
    assert verdicts(0, 300, 60, scale=1.06, spread=0.03) == {"close"}
    assert verdicts(0, 300, 60, scale=1.2, spread=0.03) == {"fail"}


def test_weights_give_each_size_group_its_measured_count():
    measured = np.repeat([1.5, 3.0, 9.5], [12, 30, 12])
    simulated = np.array([1.0, 1.5, 1.6, 1.7, 3.0, 3.1, 3.2, 9.5, 20.0])
    chances = np.array([1, 1, 1, 2, 1, 1, 1, 1, 1.0])
    matching = Matching.by_size(measured, simulated, np.arange(9), chances)
    assert matching.weights().tolist() == [0, 3, 3, 6, 10, 10, 10, 0, 0]
    assert np.sum(matching.measured < 0) == 12


def test_sizes_that_do_not_overlap_are_refused():
    with pytest.raises(DcrackError, match="Raise --count"):
        Matching.by_size(np.full(20, 9.0), np.full(5, 2.0), np.arange(5), np.ones(5))
