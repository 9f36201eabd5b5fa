"""Evaluations on a cluster, through the journal.

A calibration is deterministic. It resumes by starting over, with the journal answering the
evaluations that it already holds.
"""

import math
import time
from collections.abc import Iterator, Sequence
from functools import partial

from dask import delayed
from distributed import Client

from dcrack.calibration.journal import Entry, Journal
from dcrack.calibration.objective import Objective, Outcome, Request
from dcrack.cluster.connect import slots
from dcrack.cluster.monitor import Monitor
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError

FEWEST_PARTICLES_PER_TASK = 4
MOST_PARTS, MOST_TASKS = 4, 24
"""Of one evaluation and of one batch. More tasks would cost more to schedule than they save."""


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
        objective: Objective,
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
        for request, outcome in zip(fresh, self._compute(objective, fresh, likely), strict=True):
            self._record(objective.population, stage, request, outcome)
            outcomes.append(outcome)
        return outcomes

    def show(self, objective: Objective, best: Request) -> None:
        """Now and then, put the best parameters' curves and sections on the dashboard."""
        if self.count > len(self._journal.earlier) and self.monitor.wants_snapshot():
            task = delayed(partial(objective.snapshot, best), name="snapshot")()
            for curves, sections in run_tasks(self.client, [task]):
                self.monitor.snapshot(curves, sections)

    def _compute(
        self, objective: Objective, requests: Sequence[Request], likely: Sequence[Request]
    ) -> Iterator[Outcome]:
        if all(request in self._ahead for request in requests):
            yield from (self._ahead[request] for request in requests)
            return
        parts, spare = share_out(slots(self.client), len(requests), objective.particles)
        likely = likely[:spare]
        results = run_tasks(self.client, (objective.task(r, parts) for r in [*requests, *likely]))
        for _ in requests:
            yield next(results)
        self._ahead = dict(zip(likely, results, strict=True))

    def _replay(self, request: Request, entry: Entry) -> Outcome:
        # Another processor may round the optimizer's arithmetic differently.
        if tuple(entry.draw) != request.draw or not all(
            math.isclose(entry.parameters[name], value, rel_tol=1e-6, abs_tol=1e-9)
            for name, value in request.parameters.as_dict().items()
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
            parameters=request.parameters.as_dict(),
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
