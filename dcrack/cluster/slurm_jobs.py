"""Keeping the right number of worker jobs in the SLURM queue.

Dask's own scaling hears of a job only through its workers. It never replaces one that ends before
they connect, and queues no successor until they have left. So this asks the queue.
"""

import getpass
import math
import subprocess
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from distributed import Scheduler

from dcrack.cluster.backend import last_lines, say, start_on
from dcrack.errors import DcrackError

_LONGEST_POLL_SECONDS = 30.0
_FAILED_STARTS = 3


@dataclass
class _Job:
    state: str = "PENDING"
    reason: str = "just submitted"
    age: float = 0.0
    has_joined: bool = False


@dataclass
class Jobs:
    scheduler: Scheduler
    name: str
    script: str
    logs: Path
    cores: int
    least: int
    most: int
    retire_after: float
    """The age in seconds at which a job no longer counts, so that its successor can queue."""

    _jobs: dict[str, _Job] = field(default_factory=dict)
    _failed: list[str] = field(default_factory=list)
    _trouble: str = ""
    _last_seen: tuple[set[str], int] | None = None
    _poll_gap: float = 1.0
    _next_poll: float = 0.0

    def start(self) -> None:
        """Submit the first job at once, so that a refusal ends the run with SLURM's reason."""
        try:
            self._submit()
        except _SlurmFailure as failure:
            raise DcrackError(f"{failure}. Check the cluster file.") from None

    def keep_up(self) -> None:
        """Ask the queue soon after any change, and ever more rarely while nothing happens."""
        now = time.monotonic()
        # Workers are named job-ID, or job-ID-N when a job has several.
        names = (str(name).split("-") for name in list(self.scheduler.aliases))
        joined = {parts[1] for parts in names if len(parts) > 1} & self._jobs.keys()
        for job_id in joined:
            if not self._jobs[job_id].has_joined:
                self._jobs[job_id].has_joined = True
                self._failed.clear()
        wanted = self._wanted()
        if (joined, wanted) != self._last_seen:
            self._last_seen, self._poll_gap = (joined, wanted), 1.0
            self._next_poll = min(self._next_poll, now + 1)
        if now < self._next_poll:
            return
        self._next_poll = now + self._poll_gap
        self._poll_gap = min(2 * self._poll_gap, _LONGEST_POLL_SECONDS, self.retire_after / 4)
        try:
            self._read_queue()
            self._resize(wanted)
            self._trouble = ""
        except _SlurmFailure as failure:  # A busy controller, or a limit on queued jobs.
            if str(failure) != self._trouble:
                say(f"{failure}. Trying again later.")
            self._trouble = str(failure)

    def waiting_for(self) -> str:
        jobs = list(self._jobs.values())
        if len(self._failed) >= _FAILED_STARTS and not jobs:
            log = self.logs / f"{self.name}-{self._failed[-1]}.log"
            raise DcrackError(
                f"{len(self._failed)} SLURM jobs in a row ended before their workers connected. "
                "Check prologue, python and interface in the cluster file, and that the compute "
                f"nodes can write to {self.logs}. {log.name} ends with:\n"
                f"{last_lines(log.read_bytes() if log.exists() else b'')}"
            )
        states = Counter(
            f"running but not connected to {self.scheduler.address}"
            if job.state == "RUNNING"
            else f"{job.state.lower()} ({job.reason})"
            for job in jobs
        )
        summary = ", ".join(f"{count} {state}" for state, count in states.items())
        return f"the SLURM jobs named {self.name}: {summary or self._trouble or 'none is queued'}"

    def cancel_all(self) -> None:
        # By name, which also catches a job whose submission was interrupted.
        try:
            _slurm("scancel", *self._selection())
        except _SlurmFailure as failure:
            say(f"{failure}. Cancel the jobs yourself: scancel --name={self.name}")

    def _wanted(self) -> int:
        tasks = start_on(self.scheduler.loop, self._demand()).result()
        return min(self.most, max(self.least, math.ceil(tasks / self.cores)))

    async def _demand(self) -> int:
        """On the scheduler's own loop, which also updates it."""
        return self.scheduler.adaptive_target()

    def _read_queue(self) -> None:
        # Without --all, jobs in hidden partitions would look ended.
        columns = "--noheader", "--format=%i|%T|%M|%r"
        listing = _slurm("squeue", "--all", *columns, *self._selection())
        queued = {}
        for line in listing.splitlines():
            job_id, state, age, reason = line.strip().split("|", 3)
            has_joined = job_id in self._jobs and self._jobs[job_id].has_joined
            queued[job_id] = _Job(state, reason, _seconds(age), has_joined)
        ended = [job_id for job_id in self._jobs if job_id not in queued]
        self._failed += [job_id for job_id in ended if not self._jobs[job_id].has_joined]
        self._jobs = queued

    def _resize(self, wanted: int) -> None:
        staying = [
            job_id
            for job_id, job in self._jobs.items()
            if job.state != "COMPLETING" and job.age < self.retire_after
        ]
        # A job that cannot work is tried again only while others show that it could.
        if len(self._failed) < _FAILED_STARTS or self.scheduler.workers:
            for _ in range(wanted - len(staying)):
                self._submit()
        youngest_last = sorted(staying, key=lambda job_id: -self._jobs[job_id].age)
        if surplus := youngest_last[wanted:]:
            _slurm("scancel", *surplus)
            for job_id in surplus:
                self._jobs[job_id].has_joined = True  # Its end is no failure.

    def _submit(self) -> None:
        log = f"{str(self.logs).replace('%', '%%')}/{self.name}-%j.log"
        answer = _slurm(
            "sbatch", "--parsable", f"--job-name={self.name}", f"--output={log}", script=self.script
        )
        self._jobs[answer.strip().rpartition("\n")[2].partition(";")[0]] = _Job()

    def _selection(self) -> tuple[str, str]:
        return f"--name={self.name}", f"--user={getpass.getuser()}"


class _SlurmFailure(Exception):
    pass


def _slurm(*command: str, script: str = "") -> str:
    try:
        # In a group of its own, a Ctrl-C at the terminal cannot cut a cancellation short.
        finished = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            timeout=60,
            process_group=0,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _SlurmFailure(f"{command[0]} failed: {error}") from error
    if finished.returncode:
        raise _SlurmFailure(f"{command[0]} failed: {' '.join(finished.stderr.split())}")
    return finished.stdout


def _seconds(elapsed: str) -> float:
    """
    >>> _seconds("0:07"), _seconds("1-02:00:00"), _seconds("INVALID")
    (7, 93600, 0)
    """
    parts = elapsed.replace("-", ":").split(":")
    units = (1, 60, 3600, 86400)
    return sum(int(n) * unit for n, unit in zip(parts[::-1], units, strict=False) if n.isdigit())
