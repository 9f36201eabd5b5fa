import re
import time

import numpy as np
import pytest
from dask import delayed

from dcrack import DcrackError
from dcrack.steps.memory import Budget, check_fits, cluster_budget, run_within


def test_the_voxel_size_in_the_refusal_fits():
    with pytest.raises(DcrackError) as refusal:
        check_fits(1e9, 18, 0.010, memory=2e9)
    nanometres = int(re.search(r"(\d+)nm", str(refusal.value))[1])
    assert 1.5e9 < 18 * 1e9 * (10 / nanometres) ** 3 < 2e9


def test_workers_on_one_machine_share_its_memory(client):
    budget = cluster_budget(client)
    assert budget.each == pytest.approx(budget.alone / 2, rel=0.1)


def test_large_particles_do_not_run_side_by_side(client):
    @delayed
    def task(index):
        started = time.time()
        time.sleep(0.05)
        return index, started, time.time()

    needs = np.array([1, 1, 8, 8, 8, 1])
    indices, starts, ends = np.array(
        list(run_within(client, Budget(5, 10), task, range(6), needs))
    ).T
    assert indices.tolist() == list(range(6))
    assert (starts[2:] >= ends[1:-1]).all()
