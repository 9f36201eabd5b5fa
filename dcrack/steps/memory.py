"""Keeping voxel volumes within the memory at hand."""

import math
import socket
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import psutil
from dask.delayed import Delayed
from distributed import Client, Worker
from distributed.system import memory_limit

from dcrack.cluster.tasks import run_tasks
from dcrack.descriptors.distances import MOST_VOXELS
from dcrack.errors import DcrackError
from dcrack.limits import VOXEL_SIZES, parse_size

FEWEST_VOXELS_ACROSS = 4


class Budget(NamedTuple):
    """In bytes."""

    each: float
    """What every task may take while all threads of all workers are busy."""
    alone: float
    """What a task may take on any worker if nothing else runs."""


def available_memory() -> float:
    """In bytes, within the limits of a container, a batch job or `ulimit -v`."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, memory_limit() - used.rss]
    if hasattr(psutil, "RLIMIT_AS") and (addresses := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(addresses - used.vms)
    return float(max(0, min(room)))


def cluster_budget(client: Client) -> Budget:
    answers = client.run(_worker_memory, on_error="ignore").values()
    threads_on: dict[str, int] = defaultdict(int)
    for host, threads, _, _ in answers:
        threads_on[host] += threads
    each = [min(free / threads_on[host], limit / threads) for host, threads, free, limit in answers]
    alone = [min(free, limit) for _, _, free, limit in answers]
    return Budget(min(each, default=math.inf), min(alone, default=math.inf))


def _worker_memory(dask_worker: Worker) -> tuple[str, int, float, float]:
    """The host, the threads, what is free on the host, and what the worker may still take."""
    limit = dask_worker.memory_manager.memory_limit or math.inf
    allowed = max(0, limit - psutil.Process().memory_info().rss)
    return socket.gethostname(), dask_worker.state.nthreads, available_memory(), allowed


def check_fits(
    voxels: float,
    bytes_per_voxel: int,
    voxel_size: float,
    memory: float,
    remedy: str = "Give --voxel-size",
) -> None:
    """Refuse a volume that is too large, and name the voxel size that would fit."""
    most = min(memory / bytes_per_voxel, MOST_VOXELS)
    if voxels <= most:
        return
    # A tenth is kept in hand, as the free memory will differ a little by the next try.
    nanometres = math.ceil(1e3 * voxel_size * (voxels / max(0.9 * most, 1)) ** (1 / 3))
    raise DcrackError(
        f"A volume of {voxels / 1e6:,.0f} million voxels needs about "
        f"{voxels * bytes_per_voxel / 1e9:,.1f} GB of memory, and there is room for "
        f"{most / 1e6:,.0f} million ({most * bytes_per_voxel / 1e9:,.1f} GB). "
        f"{remedy} {nanometres}nm or more."
    )


def check_resolved(diameter: float, voxel_size: float) -> None:
    parse_size(voxel_size, "--voxel-size", VOXEL_SIZES)
    if diameter < FEWEST_VOXELS_ACROSS * voxel_size:
        raise DcrackError(
            f"A particle of {diameter:.3g} µm is less than {FEWEST_VOXELS_ACROSS} voxels of "
            f"{voxel_size:.3g} µm across. Check the units, or give a smaller --voxel-size."
        )


def run_within(
    client: Client,
    budget: Budget,
    task: Callable[[int], Delayed],
    indices: Sequence[int],
    needs: np.ndarray,
) -> Iterator[Any]:
    """Like `run_tasks`, but particles that need more than their share run only a few at a time."""
    at_once = max(1, int(min(budget.alone / max(needs.max(), 1), len(indices))))
    for is_large, run in groupby(zip(indices, needs > budget.each, strict=True), itemgetter(1)):
        tasks = (task(index) for index, _ in run)
        if is_large:
            while batch := list(islice(tasks, at_once)):
                yield from run_tasks(client, batch)
        else:
            yield from run_tasks(client, tasks)
