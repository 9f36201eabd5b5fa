"""A scheduler that someone else has started."""

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from dcrack.cluster.backend import Backend
from dcrack.errors import DcrackError


@contextmanager
def remote_cluster(address: str) -> Iterator[Backend]:
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise DcrackError(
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
