"""Several items to a task: enough to spare the scheduler, and few enough to occupy all workers."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dask import delayed
from dask.delayed import Delayed
from distributed import Client

from dcrack.cluster.connect import slots
from dcrack.cluster.tasks import run_tasks

_TASK_SECONDS = 3.0
_MOST_ITEMS = 2000
_TASKS_LEFT_PER_SLOT = 4
"""Batches shrink toward the end, so that the workers finish together."""


def batch_size(client: Client, items: int, most: int) -> int:
    """For one round of work, of which each worker is to get a part."""
    return max(1, min(most, math.ceil(items / slots(client))))


def run_batches(
    client: Client, name: str, task: Callable[[slice], Callable[[], Any]], count: int
) -> Iterator[Any]:
    """The results for consecutive parts of `count` items. The first tasks time a single one."""
    items, seconds = 0, 0.0

    def tasks() -> Iterator[Delayed]:
        start = 0
        while start < count:
            share = (count - start) / (_TASKS_LEFT_PER_SLOT * slots(client))
            size = max(1, int(min(_TASK_SECONDS * items / (seconds + 1e-9), share, _MOST_ITEMS)))
            yield delayed(partial(_timed, task(slice(start, start + size)), size), name=name)()
            start += size

    for result, size, taken in run_tasks(client, tasks()):
        items, seconds = items + size, seconds + taken
        yield result


def _timed(work: Callable[[], Any], size: int) -> tuple[Any, int, float]:
    started = time.perf_counter()
    return work(), size, time.perf_counter() - started
