"""A scheduler that someone else has started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from dcrack.cluster.backend import Backend
from dcrack.cluster.errors import ClusterLost
from dcrack.errors import DcrackError

ADDRESS_VARIABLE = "DASK_SCHEDULER_ADDRESS"


@contextmanager
def remote_cluster(address: str) -> Iterator[Backend]:
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        # An operator hands out the address before the scheduler is up: that is no wrong input.
        failure = ClusterLost if address == os.environ.get(ADDRESS_VARIABLE) else DcrackError
        raise failure(
            f"Cannot use the scheduler at {address}: {error}. Check the address and that the "
            "scheduler runs. A tls:// address needs the certificates in Dask's configuration."
        ) from error
    with client:
        yield borrowed(client)


def borrowed(client: Client) -> Backend:
    if client.status != "running":
        raise DcrackError(f"The Dask client given as cluster is {client.status}. Make a new one.")
    address = client.scheduler.address
    return Backend(
        client,
        client.dashboard_link.removesuffix("/status") or None,
        lambda: f"a worker to join the scheduler at {address}",
    )
