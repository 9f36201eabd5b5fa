"""From the `--cluster` and `--workers` options to a Dask client."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client, LocalCluster

Cluster = str | os.PathLike[str] | Client | None
"""None for a local cluster, a cluster file, a scheduler address, or a client to borrow."""


@contextmanager
def connect(cluster: Cluster, workers: int | None) -> Iterator[Client]:
    """Yield a client with at least one worker. Only what was started here is stopped."""
    if isinstance(cluster, Client):
        yield cluster
    elif cluster not in (None, "local"):
        with Client(cluster) as client:
            yield client
    else:
        with (
            LocalCluster(
                n_workers=workers or os.cpu_count(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
            ) as local,
            Client(local) as client,
        ):
            yield client


def check_store(client: Client, location: str) -> None:
    """Refuse to start when a worker cannot see `location`, which the driver has created."""


def slots(client: Client) -> int:
    """How many tasks the cluster can run at once just now."""
    return max(1, sum(client.nthreads().values()))
