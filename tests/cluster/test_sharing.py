"""Batches, crews and jobs side by side, on the real two-worker cluster."""

import threading
import time
from functools import partial
from itertools import chain, count

import pytest
from dask import delayed
from distributed import get_worker
from hypothesis import given, settings
from hypothesis import strategies as st

from dcrack.cluster.abreast import run_abreast
from dcrack.cluster.batches import run_batches
from dcrack.cluster.connect import slots
from dcrack.cluster.crews import Crews
from dcrack.cluster.share import regroup
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError


def where():
    return get_worker().address


def test_quick_items_share_a_task_and_keep_their_order(client):
    items = range(5000)
    batches = list(run_batches(client, "copy", lambda part: partial(list, items[part]), len(items)))
    assert list(chain(*batches)) == list(items)
    assert len(batches) < 100
    assert len(batches[0]) == 1


def test_a_column_of_tasks_stays_with_its_crew(client):
    crews, seen = Crews(client), set()
    for _ in range(5):
        row = [delayed(where)(), delayed(where)()]
        seen |= set(run_tasks(client, [delayed(tuple)(row)], crews.places([row], 1)))
    ((one, other),) = seen
    assert one != other


def test_a_task_does_not_wait_for_a_worker_that_has_left(client):
    task = delayed(abs)(-1)
    assert list(run_tasks(client, [task], {task.key: "tcp://127.0.0.1:1"})) == [1]


@settings(derandomize=True, max_examples=50)
@given(st.sets(st.integers(0, 40)), st.sets(st.integers(0, 40)), st.integers(1, 8))
def test_regrouping_places_everyone_once_and_moves_nobody_for_newcomers(first, more, groups):
    before = regroup([], sorted(first), groups)
    after = regroup(before, sorted(first | more), groups)
    assert sorted(chain(*after)) == sorted(first | more)
    assert all(new[: len(old)] == old for old, new in zip(before, after, strict=True))
    assert max(map(len, after)) - min(map(len, after)) <= 1


def test_jobs_run_side_by_side_only_where_each_gets_enough_workers(client):
    shares, together = [], threading.Barrier(2, timeout=20)

    def job():
        together.wait()
        shares.append(slots(client))

    run_abreast(client, {"a": job, "b": job}, slots_each=1)
    run_abreast(client, dict.fromkeys("ab", lambda: shares.append(slots(client))), slots_each=2)
    assert shares == [1, 1, 2, 2]


@pytest.mark.parametrize("order", [1, -1])
def test_one_failed_job_stops_the_others(client, order):
    def endless():
        list(run_tasks(client, (delayed(time.sleep)(0.01) for _ in count())))

    def failing():
        time.sleep(0.1)
        raise DcrackError("Mend it.")

    with pytest.raises(DcrackError, match="Mend it"):
        run_abreast(client, dict(zip("ab", [endless, failing][::order], strict=True)), 1)
