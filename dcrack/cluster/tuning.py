"""Dask, set up for long runs of short tasks.

Schedulers and workers load this module with `--preload dcrack.cluster.tuning`.
"""

from collections import deque
from typing import Any

from distributed import Scheduler, SchedulerPlugin, Worker
from distributed.spans import SpansSchedulerExtension

from dcrack.cluster.demand import Demand

_ONE_THREAD = dict.fromkeys(
    (
        "BLOSC_NTHREADS",
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "ZARR_THREADING__MAX_WORKERS",
    ),
    "1",
)
"""There is a worker for each core, so none may take more."""

WORKER_CONFIG = {
    # Self-observation takes the interpreter from the tasks, and fills long logs.
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.log-length": 900,
    "distributed.worker.profile.enabled": False,
    # Results are small, so spilling frees nothing and a paused worker would never go on.
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.target": False,
}

SCHEDULER_CONFIG = {
    **WORKER_CONFIG,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 2000,
    "distributed.scheduler.work-stealing-interval": "250ms",
}

ALLOWED_DEATHS = 5
"""A task is blamed once more workers than this have died with it."""


def as_environment(config: dict[str, Any]) -> dict[str, str]:
    """
    >>> as_environment({"distributed.scheduler.worker-ttl": "120s"})
    {'DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL': '120s'}
    """
    return {
        f"DASK_{key.upper().replace('.', '__').replace('-', '_')}": str(value)
        for key, value in config.items()
    }


def worker_environment() -> dict[str, str]:
    return _ONE_THREAD | as_environment(WORKER_CONFIG)


def dask_setup(server: Scheduler | Worker) -> None:
    # Dask holds messages back for 2 to 10 ms on each hop, which adds up to a good part of one
    # evaluation. Messages of one turn of the event loop still travel together.
    if isinstance(server, Worker):
        server.batched_stream.interval = 0
    elif isinstance(server, Scheduler):
        server.add_plugin(_SendAtOnce())
        server.add_plugin(demand := Demand(server))
        server.adaptive_target = server.handlers["adaptive_target"] = demand.peak  # type: ignore[method-assign]
        server.allowed_failures = ALLOWED_DEATHS
        server.computations = deque(maxlen=0)
        server.extensions["spans"] = _NoSpans(server)


class _SendAtOnce(SchedulerPlugin):
    name = "dcrack-send-at-once"

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        scheduler.stream_comms[worker].interval = 0

    def update_graph(self, scheduler: Scheduler, *, client: str, **_: Any) -> None:
        if client in scheduler.client_comms:
            scheduler.client_comms[client].interval = 0


class _NoSpans(SpansSchedulerExtension):
    """Spans keep a record of every group of tasks for as long as the scheduler lives."""

    def observe_tasks(self, *_: Any, **__: Any) -> dict[Any, Any]:
        return {}

    def heartbeat(self, *_: Any, **__: Any) -> None:
        pass
