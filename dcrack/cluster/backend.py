"""What every kind of cluster provides, and the parts that they share."""

import asyncio
import socket
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distributed import Client

DASHBOARD_PORT = 8787
PATIENCE_SECONDS = 600.0


@dataclass(frozen=True)
class Backend:
    client: Client
    dashboard: str | None
    """The root address of the dashboard."""
    waiting_for: Callable[[], str]
    """Why there is no worker just now. Raises DcrackError when none will come."""
    patience: float = PATIENCE_SECONDS
    """Seconds without any worker after which the run gives up."""
    first_workers: int = 1
    """The work starts once so many workers are there."""
    slots_on_demand: int = 0
    """The size to which an adaptive cluster grows when it is given that many tasks."""


def say(message: str) -> None:
    # In one piece, as jobs side by side would mix their lines.
    print(f"{message}\n", end="", file=sys.stderr, flush=True)


def loopback_dashboard() -> str:
    """Dask's usual port if it is free, and any other if not."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", DASHBOARD_PORT))
        except OSError:
            return "127.0.0.1:0"
    return f"127.0.0.1:{DASHBOARD_PORT}"


@contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `action` at intervals in the background. No call outlasts the block."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, name="dcrack-upkeep", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def start_on(loop: Any, work: Coroutine[Any, Any, Any]) -> Future[Any]:
    """Start `work` on one of Dask's event loops, without waiting for it."""
    return asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)


def last_lines(log: bytes) -> str:
    lines = log.decode(errors="replace").strip().splitlines()[-8:]
    return "\n".join(f"    {line}" for line in lines or ["(nothing)"])
