"""One contract for all optimizers, on a function whose minimum is known."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from dcrack.calibration.optimizers import OPTIMIZERS, STORAGE_NAME, Sweep, SweepOver, clear_storage
from dcrack.calibration.space import Space
from dcrack.model.parameters import Reference
from dcrack.model.presets import PRESETS

FREE = ("k_Gamma", "theta_Gamma", "c_dim")
FIXED = {
    name: (value, value) for name, value in PRESETS["short"].values().items() if name not in FREE
}
SPACE = Space(PRESETS["short"], Reference(100.0, 0.7), FIXED)
START = SPACE.box.mean(axis=0)


class Bowl:
    """A problem whose loss is the squared distance to one point."""

    space = SPACE
    simulator = SimpleNamespace(pool=SimpleNamespace(seed=0), population="all")
    evaluator = SimpleNamespace(show=lambda *_: None)

    def __init__(self, lowest):
        self.lowest, self.points = lowest, []

    def request(self, point, draw):
        return point

    def evaluate(self, stage, requests, likely):
        self.points.extend(requests)
        return [{"loss": np.sum((point - self.lowest) ** 2)} for point in requests]


def search(optimizer, lowest, folder, budget=121, noise=None):
    bowl = Bowl(lowest)
    sweep = Sweep(bowl, 1, START, np.arange(len(FREE)), 0.6, budget, noise, folder)
    clear_storage(folder)
    with suppress(SweepOver):
        OPTIMIZERS[optimizer](sweep)
    return sweep.best, np.array(bowl.points)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_it_finds_the_minimum_within_box_and_budget(optimizer, tmp_path):
    lowest = START + np.array([0.8, -0.5, 1.9])  # Past the box on the last axis.
    best, points = search(optimizer, lowest, tmp_path)
    np.testing.assert_allclose(best, np.clip(lowest, *SPACE.box), atol=0.3)
    np.testing.assert_allclose(points[0], START)
    np.testing.assert_allclose(points, np.clip(points, *SPACE.box))
    assert len(points) == 121


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_it_repeats_itself_and_stops_when_gains_drown_in_noise(optimizer, tmp_path):
    first, again = (search(optimizer, START + 0.3, tmp_path, noise=0.5)[1] for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert len(first) < 40


def test_optuna_opens_the_trials(tmp_path):
    _, points = search("cma-es", START + 0.3, tmp_path, budget=25)
    storage = JournalStorage(JournalFileBackend(str(tmp_path / STORAGE_NAME)))
    study = optuna.load_study(study_name="all 1", storage=storage)
    assert study.best_value == pytest.approx(np.sum((points - START - 0.3) ** 2, axis=1).min())
