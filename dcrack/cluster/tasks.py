"""Running many delayed tasks in bounded memory."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from dask.delayed import Delayed
from distributed import Client, Future

from dcrack.cluster.connect import slots


def stream(client: Client, tasks: Iterable[Delayed]) -> Iterator[Any]:
    """Yield the results in the order of `tasks`, which are submitted only a little ahead."""
    window = 4 * slots(client)
    pending: deque[Future] = deque()
    for task in tasks:
        pending.append(client.compute(task))
        if len(pending) >= window:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
