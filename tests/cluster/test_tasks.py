import errno
import os
import time
from itertools import count, islice

import pytest
from dask import delayed

from dcrack.cluster.connect import connect, slots
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError
from tests.cluster.support import wait_until


def after(seconds, value):
    time.sleep(seconds)
    return value


def fail(error):
    raise error


def die_once(marker, value):
    if value == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return value


def test_results_keep_their_order(client):
    tasks = (delayed(after)(0.1 * (index == 0), index) for index in range(30))
    assert list(run_tasks(client, tasks)) == list(range(30))
    assert list(run_tasks(client, [])) == []


def test_tasks_may_be_graphs_and_may_repeat(client):
    total = delayed(sum)([delayed(abs)(-n) for n in range(5)])
    assert list(run_tasks(client, [total, total, total + 1])) == [10, 10, 11]


def test_an_endless_stream_is_read_only_a_little_ahead_and_leaves_nothing_behind(client):
    numbers = count()
    results = run_tasks(client, (delayed(abs)(number) for number in numbers))
    assert list(islice(results, 20)) == list(range(20))
    assert next(numbers) <= 20 + 4 * slots(client)
    results.close()
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_a_workers_own_message_arrives_unchanged_after_the_earlier_results(client):
    results = run_tasks(client, [delayed(after)(0.1, 1), delayed(fail)(DcrackError("Mend it."))])
    assert next(results) == 1
    with pytest.raises(DcrackError, match=r"^Mend it\.$"):
        next(results)


def test_a_full_disk_on_a_worker_is_explained(client):
    full = OSError(errno.ENOSPC, "No space left on device", "/data/library.zarr")
    with pytest.raises(DcrackError, match=r"is full .*/data/library.zarr.* same command"):
        list(run_tasks(client, [delayed(fail)(full)]))


def test_a_bug_in_a_task_is_not_disguised(client):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(client, [delayed(divmod)(1, 0)]))


def test_the_only_worker_dies_and_is_replaced(tmp_path):
    with connect(None, 1) as client:
        tasks = (delayed(die_once)(tmp_path / "died", index) for index in range(8))
        assert list(run_tasks(client, tasks)) == list(range(8))
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_a_task_that_kills_every_worker_ends_the_run():
    with connect(None, 2) as client, pytest.raises(DcrackError, match="6 workers died"):
        list(run_tasks(client, [delayed(os._exit)(1)]))
