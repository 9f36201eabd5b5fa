"""Keeping an eye on a cluster, so that a run never waits in silence or for ever."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from distributed import Client

from dcrack.cluster.backend import Backend, say
from dcrack.cluster.checks import check_installation
from dcrack.cluster.errors import RESUME, ClusterLost, scheduler_lost
from dcrack.cluster.pace import duration
from dcrack.cluster.remote import borrowed
from dcrack.cluster.share import current_share, regroup

SILENCE_SECONDS = 120.0
"""A scheduler that takes longer than this to answer is lost."""

_FIRST_NOTICE_SECONDS = 10.0
_LONGEST_GAP_SECONDS = 600.0


class Slot(NamedTuple):
    """One thread of a worker."""

    address: str
    thread: int


class Watch:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._slots: list[Slot] = []
        self._shares: list[list[Slot]] = []
        self._lock = threading.Lock()
        self._counted = -float("inf")
        self._short_since: float | None = None
        self._next_notice = _FIRST_NOTICE_SECONDS
        self._newcomers: deque[str] = deque()

    @contextmanager
    def checking_installations(self) -> Iterator[None]:
        """Those that are there now, and by `check_newcomers` those that join later."""
        client = self.backend.client
        client.subscribe_topic("all", self._note)
        try:
            check_installation(client)
            yield
        finally:
            if client.status == "running":
                client.unsubscribe_topic("all")

    def check_newcomers(self) -> None:
        """The news of a worker comes before any of its results, so none is used unchecked."""
        with self._lock:
            if late := [self._newcomers.popleft() for _ in range(len(self._newcomers))]:
                check_installation(self.backend.client, late)

    def _note(self, event: tuple[float, Any]) -> None:
        if isinstance(news := event[1], dict) and news.get("action") == "add-worker":
            self._newcomers.append(news["worker"])

    def slots(self) -> int:
        if time.monotonic() - self._counted > 2:
            self._count()
        return max(1, max(len(self._slots), self.backend.slots_on_demand) // current_share().among)

    def present(self) -> list[Slot]:
        """Those of the current share, at the last count."""
        share = current_share()
        with self._lock:
            self._shares = regroup(self._shares, self._slots, share.among)
            return self._shares[share.number]

    def wait_for_workers(self) -> None:
        while not self.check(self.backend.first_workers):
            time.sleep(0.05)

    def check(self, wanted: int = 1) -> bool:
        """Whether the workers are there. If not, say why now and then, and in the end give up."""
        if self._count() >= wanted:
            self._short_since, self._next_notice = None, _FIRST_NOTICE_SECONDS
            return True
        if self._short_since is None:
            self._short_since = time.monotonic()
        waited = time.monotonic() - self._short_since
        reason = self.backend.waiting_for()
        if waited > self.backend.patience:
            raise ClusterLost(f"Gave up after {duration(waited)} of waiting for {reason}. {RESUME}")
        if waited > self._next_notice:
            say(f"Waiting for {reason} ({duration(waited)} so far).")
            self._next_notice = waited + min(2 * waited, _LONGEST_GAP_SECONDS)
        return False

    def _count(self) -> int:
        client = self.backend.client
        if client.status != "running":
            raise scheduler_lost()
        try:
            threads = client.nthreads(callback_timeout=SILENCE_SECONDS)
        except OSError as error:
            raise scheduler_lost() from error
        self._slots = [Slot(address, at) for address in threads for at in range(threads[address])]
        self._counted = time.monotonic()
        return len(self._slots)


watches: dict[Client, Watch] = {}
"""The clients inside a `connect` block."""


def watch_of(client: Client) -> Watch:
    return watches.get(client) or Watch(borrowed(client))
