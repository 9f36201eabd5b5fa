"""Hundreds of workers on one machine, whose work is to sleep for as long as it really takes.

The scheduler, the driver, the workers and the messages between them are real. Only the functions
that compute are replaced: by their results and processor times, from a run on one real worker.
Each emulated worker also pays for loading what it has not loaded before.
"""

import asyncio
import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, NamedTuple

import dask.config
import numpy as np
from distributed import Worker, get_worker

from dcrack.calibration import alternatives, outline_fit, pool, quantities, simulator, target
from dcrack.cluster import memory
from dcrack.cluster.connect import connect
from dcrack.cluster.scheduler import own_scheduler
from dcrack.cluster.tuning import dask_setup, worker_environment
from dcrack.store import library

WORKER_MEMORY = 4e9


def _of_sections(*arguments):
    *others, raw = arguments
    return *(each for each in others if isinstance(each, str)), raw.pixels.path, raw.layout[0, 0]


CALIBRATION = [
    (outline_fit, "_measure", lambda _, numbers: (numbers[0],)),
    (outline_fit._Simulation, "contours", lambda _, shape, draw, ranks: (min(ranks), draw, shape)),
    (pool.Pool, "_build_particle", lambda _, index, framing: (index,)),
    (target, "describe_measured", _of_sections),
    (alternatives, "_describe", _of_sections),
    (alternatives, "_totals", _of_sections),
    (simulator.Simulator, "_describe", lambda _, request, rank: (rank, request)),
    (simulator.Simulator, "_exhibit", lambda _, request, rank: (rank, request)),
    (simulator.Simulator, "_score", lambda _, request, simulated: (None, request)),
    (quantities._Survey, "probe", lambda _, index: (index,)),
    (quantities._Survey, "row", lambda _, index, number, probe: (index, number)),
]
"""Each function that computes, and the key of a call.

An evaluation that only idle workers start on was never recorded. It is like the latest one with
the same first item of its key.
"""
_BULKY = {"Simulator._describe", "Simulator._exhibit"}
"""Their results only travel on to another function of the list, so any of like size will do."""


class Call(NamedTuple):
    result: Any
    seconds: float
    loads: tuple


@dataclass
class Recording:
    calls: dict = field(default_factory=dict)
    latest: dict = field(default_factory=dict)
    load_seconds: dict = field(default_factory=dict)
    seconds: float = 0.0
    """Of all calls. One worker needs longer, since this leaves out the driver and Dask."""


class _State(threading.local):
    loads = None
    loading = 0.0


_state, _recording = _State(), Recording()


def _name(owner, attribute):
    return f"{owner.__name__.rpartition('.')[2]}.{attribute}"


def _load_key(key):
    """Without the recipe of the pool, which holds its path."""
    return repr(key[1:])


def start_recording():
    """On a real worker."""
    for owner, attribute, key in CALIBRATION:
        setattr(
            owner, attribute, _recorded(_name(owner, attribute), getattr(owner, attribute), key)
        )
    real = pool.cached

    def cached(owner, key, load):
        def timed():
            started = time.process_time()
            value = load()
            _recording.load_seconds[_load_key(key)] = seconds = time.process_time() - started
            _state.loading += seconds
            return value

        _state.loads.append(_load_key(key))
        return real(owner, key, timed)

    pool.cached = simulator.cached = cached


def _recorded(name, function, key_of):
    @wraps(function)
    def recorded(*arguments):
        if _state.loads is not None:
            return function(*arguments)
        _state.loads, _state.loading, started = [], 0.0, time.process_time()
        result = function(*arguments)
        seconds, key = time.process_time() - started, key_of(*arguments)
        call = Call(
            None if name == "_Survey.probe" else result,
            seconds - _state.loading,
            tuple(_state.loads),
        )
        _recording.latest[name, key[0]] = call
        _recording.calls[name, *key] = call._replace(result=None) if name in _BULKY else call
        _recording.seconds += seconds
        _state.loads = None
        return result

    return recorded


def take_recording():
    global _recording
    taken, _recording = _recording, Recording()
    return taken


def start_replaying(recording):
    """In the process of the emulated workers. Each begins with nothing loaded."""
    loaded = defaultdict(set)

    def load(keys):
        own = loaded[get_worker().address]
        new = set(keys) - own
        own |= new
        return sum(recording.load_seconds.get(key, 0) for key in new)

    def replayed(name, key_of):
        def replay(*arguments):
            key = key_of(*arguments)
            like = recording.latest[name, key[0]]
            call = recording.calls.get((name, *key), like)
            time.sleep(call.seconds + load(call.loads))
            return like.result if name in _BULKY else call.result

        return replay

    for owner, attribute, key in CALIBRATION:
        setattr(owner, attribute, replayed(_name(owner, attribute), key))
    pool.cached = simulator.cached = lambda owner, key, _: time.sleep(load([_load_key(key)]))


def repeat_particles(made):
    """On workers: a library's particles are those `made`, each with its seconds, over and over."""

    def write_particle(location, recipe, index):
        contribution, seconds = made[index % len(made)]
        if seconds:
            time.sleep(seconds)
        return contribution._replace(rows=contribution.rows | {"particle": np.array([index])})

    library.write_particle = write_particle


@contextmanager
def emulated_cluster(count):
    """The scheduler is in the driver's process, as with SLURM. The workers share another."""
    with own_scheduler(host="127.0.0.1", dashboard_address="127.0.0.1:0") as (scheduler, client):
        command = [sys.executable, "-m", __name__, scheduler.address, str(count)]
        environment = os.environ | worker_environment()
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as workers:
            try:
                client.wait_for_workers(count, timeout=300)
                with connect(client, None):
                    yield client
            finally:
                workers.kill()


def on_emulated_workers(client, function, *arguments):
    """They are one process, so one of them does it for all."""
    client.run(function, *arguments, workers=[min(client.nthreads())])


async def _work(address, count):
    memory._worker_memory = lambda dask_worker: (1, {dask_worker.address: WORKER_MEMORY})
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    # Each would look at the one process, many times a second.
    with dask.config.set({"distributed.admin.system-monitor.interval": "1h"}):
        workers = [Worker(address, nthreads=1, **options) for _ in range(count)]
    for worker in workers:
        dask_setup(worker)
        await worker
    await workers[0].finished()


if __name__ == "__main__":
    asyncio.run(_work(sys.argv[1], int(sys.argv[2])))
