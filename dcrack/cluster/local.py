"""The default cluster: a worker process for each core, on loopback.

Dask's LocalCluster starts its workers through multiprocessing, which runs the user's script again
in each of them. These are plain subprocesses, so a script needs no `__main__` guard.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager, suppress

from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from dcrack.cluster.backend import Backend, last_lines, loopback_dashboard, repeating
from dcrack.cluster.scheduler import dashboard_of, own_scheduler
from dcrack.cluster.tuning import worker_environment
from dcrack.errors import DcrackError

_FAILED_STARTS_EACH = 3
_IDLE_WORKER_BYTES = 200e6
_MOST_WORKERS_PER_CORE = 8


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Backend]:
    count = workers or CPU_COUNT
    room = MEMORY_LIMIT // _IDLE_WORKER_BYTES
    most = max(CPU_COUNT, min(_MOST_WORKERS_PER_CORE * CPU_COUNT, room))
    if count > most:
        raise DcrackError(
            f"--workers is {count:,}, but this machine has {CPU_COUNT} cores and "
            f"{MEMORY_LIMIT / 1e9:.0f} GB of memory. Give at most {most:.0f}, or a --cluster."
        )
    with ExitStack() as stack:
        processes = _Processes(count)
        stack.callback(processes.stop)
        scheduler, client = stack.enter_context(
            own_scheduler(host="127.0.0.1", dashboard_address=loopback_dashboard())
        )
        stack.callback(processes.stop)  # Before the scheduler, which would wait for their tasks.
        processes.join(scheduler.address)
        stack.enter_context(repeating(lambda: processes.replace_dead(scheduler.aliases), 0.2))
        yield Backend(client, dashboard_of(scheduler), processes.waiting_for, first_workers=count)


class _Process:
    def __init__(self) -> None:
        self.has_joined = False
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        # Workers import what the driver would import. A group of their own keeps Ctrl-C from them.
        search_path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dcrack.cluster.local_worker"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=self.log,
            stderr=self.log,
            env={**os.environ, **worker_environment(), "PYTHONPATH": search_path},
            process_group=0,
        )

    def join(self, address: str) -> None:
        assert self.process.stdin
        with suppress(OSError):  # It has died already, and will be replaced.
            self.process.stdin.write(f"{address}\n".encode())

    def stop(self) -> str:
        """End the process, and return the last of what it wrote."""
        with self.process, self.log:
            self.process.kill()
            self.log.seek(0)
            return last_lines(self.log.read())


class _Processes:
    def __init__(self, count: int) -> None:
        self._running = [_Process() for _ in range(count)]
        self._allowed_failures = _FAILED_STARTS_EACH * count
        self._failed_starts: list[str] = []
        self._address = ""

    def join(self, address: str) -> None:
        self._address = address
        for worker in self._running:
            worker.join(address)

    def replace_dead(self, joined: Container[object]) -> None:
        for index, worker in enumerate(self._running):
            if not worker.has_joined and f"local-{worker.process.pid}" in joined:
                worker.has_joined = True
                self._failed_starts.clear()
            if worker.process.poll() is None or self._is_hopeless():
                continue
            try:
                self._running[index] = _Process()
            except OSError as error:
                self._failed_starts.append(f"    {error}")
                continue
            self._running[index].join(self._address)
            last_words = worker.stop()
            if not worker.has_joined:
                self._failed_starts.append(last_words)

    def waiting_for(self) -> str:
        if self._is_hopeless():
            raise DcrackError(
                "The local workers end before they are ready. Check the installation and the "
                f"free memory, or give fewer --workers. The last wrote:\n{self._failed_starts[-1]}"
            )
        return "the local worker processes to start"

    def stop(self) -> None:
        while self._running:
            self._running.pop().stop()

    def _is_hopeless(self) -> bool:
        return len(self._failed_starts) >= self._allowed_failures
