"""journal.jsonl, with a line for each evaluation, and the evaluations that go through it.

A calibration is deterministic. It resumes by starting over, with the journal answering the
evaluations that it already holds.
"""

import json
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from dask import delayed
from distributed import Client

from dcrack.calibration.simulator import Outcome, Request, Simulator
from dcrack.cluster.connect import slots
from dcrack.cluster.monitor import Monitor
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError
from dcrack.store.disk import retried
from dcrack.store.files import Location, check_stamp, stamp, write_whole

JOURNAL_NAME = "journal.jsonl"
KIND, VERSION = "journal", 1
FEWEST_PARTICLES_PER_TASK = 4
MOST_PARTS, MOST_TASKS = 4, 24
"""Of one evaluation and of one batch. More tasks would cost more to schedule than they save."""


@dataclass(frozen=True)
class Entry:
    population: str
    stage: str
    """'start', 'noise', 'search N', 'refine N', 'probe' or 'score'."""
    parameters: dict[str, float]
    draw: list[int]
    loss: float
    time: float
    """Since the epoch, in seconds."""
    seconds: float
    """Spent on this evaluation, so that the sum leaves out pauses between runs."""
    planned: int
    """The most evaluations that the whole run was then still expected to take."""
    details: dict[str, Any] = field(default_factory=dict)


def read_journal(run: Location) -> list[Entry]:
    """The whole entries so far. It is safe to read while a driver writes."""
    path = Path(run) / JOURNAL_NAME
    if not path.is_file():
        raise DcrackError(f"{run} holds no {JOURNAL_NAME}. Give the --out of a calibration.")
    return _parse(path)[0]


@retried
def _parse(path: Path) -> tuple[list[Entry], int]:
    """The entries, and the bytes that they take. A crash can leave the last line torn."""
    header, *lines = path.read_bytes().splitlines(keepends=True) or [b""]
    try:
        content = json.loads(header)
    except ValueError:
        content = None
    check_stamp(content, KIND, VERSION, path)
    entries, length = [], len(header)
    for number, line in enumerate(lines, 2):
        try:
            entry = Entry(**json.loads(line))
        except (ValueError, TypeError):
            if number <= len(lines):
                raise DcrackError(
                    f"Line {number} of {path} is damaged. Delete it and the lines after it; "
                    "the calibration then repeats those evaluations."
                ) from None
        else:
            if line.endswith(b"\n"):
                entries.append(entry)
                length += len(line)
    return entries, length


class Journal:
    """The entries of earlier runs, and the file to which this run adds."""

    def __init__(self, run: Path) -> None:
        self.path = run / JOURNAL_NAME
        if not self.path.exists():
            write_whole(self.path, f"{json.dumps(stamp(KIND, VERSION))}\n".encode())
        self.earlier, self._length = _parse(self.path)
        self._write(b"")

    def append(self, entry: Entry) -> None:
        self._write(f"{json.dumps(vars(entry))}\n".encode())

    @retried
    def _write(self, line: bytes) -> None:
        """In place of the torn line that a crash or a failed try may have left."""
        with self.path.open("r+b") as file:
            file.seek(self._length)
            file.write(line)
            file.truncate()
        self._length += len(line)


def share_out(workers: int, requests: int, particles: int) -> tuple[int, int]:
    """Into how many parts to split each evaluation, and how many more would fit beside them.

    >>> share_out(2, 1, 32), share_out(2, 12, 32), share_out(256, 1, 32), share_out(256, 12, 32)
    ((2, 0), (1, 0), (4, 5), (2, 0))
    """
    room = min(workers, MOST_TASKS)
    parts = max(1, min(MOST_PARTS, particles // FEWEST_PARTICLES_PER_TASK, room // requests))
    return parts, max(0, room // parts - requests)


class Evaluator:
    def __init__(self, client: Client, journal: Journal, monitor: Monitor) -> None:
        self.count = 0
        self.client = client
        self.monitor = monitor
        self._journal = journal
        self._ahead: dict[Request, Outcome] = {}
        self._clock = time.monotonic()

    def evaluate(
        self,
        simulator: Simulator,
        stage: str,
        requests: Sequence[Request],
        likely: Sequence[Request] = (),
    ) -> list[Outcome]:
        """Evaluate `requests` side by side.

        Idle workers also start on the `likely` ones. Those count, and reach the journal, only
        if they are requested next, so the result is the same on any cluster.
        """
        earlier = self._journal.earlier[self.count : self.count + len(requests)]
        outcomes = list(map(self._replay, requests, earlier))
        fresh = requests[len(earlier) :]
        for request, outcome in zip(fresh, self._compute(simulator, fresh, likely), strict=True):
            self._record(simulator.population, stage, request, outcome)
            outcomes.append(outcome)
        return outcomes

    def show(self, simulator: Simulator, best: Request) -> None:
        """Now and then, put the best parameters' curves and sections on the dashboard."""
        if self.count > len(self._journal.earlier) and self.monitor.wants_snapshot():
            task = delayed(partial(simulator.snapshot, best), name="snapshot")()
            for curves, sections in run_tasks(self.client, [task]):
                self.monitor.snapshot(curves, sections)

    def _compute(
        self, simulator: Simulator, requests: Sequence[Request], likely: Sequence[Request]
    ) -> Iterator[Outcome]:
        if all(request in self._ahead for request in requests):
            yield from (self._ahead[request] for request in requests)
            return
        parts, spare = share_out(slots(self.client), len(requests), simulator.particles)
        likely = likely[:spare]
        results = run_tasks(self.client, (simulator.task(r, parts) for r in [*requests, *likely]))
        for _ in requests:
            yield next(results)
        self._ahead = dict(zip(likely, results, strict=True))

    def _replay(self, request: Request, entry: Entry) -> Outcome:
        # Another processor may round the optimizer's arithmetic differently.
        if tuple(entry.draw) != request.draw or not all(
            math.isclose(entry.parameters.get(name, math.nan), value, rel_tol=1e-6, abs_tol=1e-9)
            for name, value in request.values
        ):
            raise DcrackError(
                f"Evaluation {self.count + 1} in {self._journal.path} is not the one that this "
                "installation asks for. Resume with the versions of dcrack and its dependencies "
                "that began the run, or choose another --out."
            )
        self._count(entry)
        self._clock = time.monotonic()
        return {"loss": entry.loss, **entry.details}

    def _record(self, population: str, stage: str, request: Request, outcome: Outcome) -> None:
        before, self._clock = self._clock, time.monotonic()
        entry = Entry(
            population=population,
            stage=stage,
            parameters=dict(request.values),
            draw=list(request.draw),
            loss=outcome["loss"],
            time=time.time(),
            seconds=self._clock - before,
            planned=self.monitor.total,
            details={key: value for key, value in outcome.items() if key != "loss"},
        )
        self._journal.append(entry)
        self._count(entry)

    def _count(self, entry: Entry) -> None:
        self.count += 1
        self.monitor.evaluation(entry.stage, entry.loss, entry.parameters)
