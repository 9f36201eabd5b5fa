"""How many workers an adaptive cluster should have."""

import time
from collections import deque
from typing import Any

from distributed import Scheduler, SchedulerPlugin

MEMORY_SECONDS = 60.0


class Demand(SchedulerPlugin):
    """The most tasks that were there at once in the last minute.

    Dask's own target is the queued work over five seconds. A driver keeps only a short queue of
    short tasks, so that target stays at 1.
    """

    name = "dcrack-demand"

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._peaks: deque[tuple[float, int]] = deque()

    def update_graph(self, *_: Any, **__: Any) -> None:
        self.peak()

    def peak(self, target_duration: float | None = None) -> int:
        """It stands in for `Scheduler.adaptive_target`, whose argument it ignores."""
        now, tasks, peaks = time.monotonic(), len(self._scheduler.tasks), self._peaks
        while peaks and peaks[-1][1] <= tasks:
            peaks.pop()
        peaks.append((now, tasks))
        while now - peaks[0][0] > MEMORY_SECONDS:
            peaks.popleft()
        return peaks[0][1]
