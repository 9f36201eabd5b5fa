"""Two workers against one, and a projection to 32 and 256 from measured times.

python -m benchmarks.scaling

The projection replays each optimizer's real sequence of batches. A batch costs the optimizer's own
time, a round trip for each level of tasks, and the longer of two things that overlap: the workers'
tasks, and the driver's and scheduler's handling of them. It knows no network or disk contention.
"""

import math
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from dask import delayed
from threadpoolctl import threadpool_limits

import dcrack
from benchmarks.study import Scenario, draw_sections
from benchmarks.workload import CRACKS, MODEL
from dcrack.calibration.fit import MAX_EVALUATIONS, fit
from dcrack.calibration.journal import MOST_PARTS, Evaluator, Journal, share_out
from dcrack.calibration.optimizers import BATCH, OPTIMIZERS
from dcrack.calibration.options import Options
from dcrack.calibration.plan import Plan
from dcrack.calibration.pool import PARTICLES_PER_EVALUATION
from dcrack.calibration.problem import Problem
from dcrack.calibration.run import fill_pool
from dcrack.calibration.simulator import Request
from dcrack.cluster.connect import connect
from dcrack.cluster.monitor import Monitor
from dcrack.cluster.tasks import run_tasks
from dcrack.store.model import write_model

ROUNDS = 3
LIBRARY_SIZE = 48
PROJECTED_WORKERS = (2, 32, 256)
numbers = count()


@dataclass(frozen=True)
class Costs:
    """In seconds."""

    evaluation: float
    longest_part: dict[int, float]
    """Of an evaluation in so many parts, with its scoring."""
    round_trip: float
    per_task: float
    """Processor time of the driver and the scheduler, which share one interpreter."""


@dataclass(frozen=True)
class Batch:
    size: int
    likely: int
    rank: int | None
    """Where it stood among the likely requests of the batch before."""
    thinking: float


class Recorder(Evaluator):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.batches, self._likely, self._since = [], [], time.thread_time()

    def evaluate(self, simulator, stage, requests, likely=()):
        rank = self._likely.index(requests[0]) if requests[0] in self._likely else None
        self.batches.append(
            Batch(len(requests), len(likely), rank, time.thread_time() - self._since)
        )
        outcomes = super().evaluate(simulator, stage, requests, likely)
        self._likely, self._since = list(likely), time.thread_time()
        return outcomes

    def show(self, simulator, best):
        pass


def new_folder(scratch):
    folder = scratch / str(next(numbers))
    folder.mkdir()
    return folder


def small_plan(client, scratch, scenario, **options):
    draw_sections(client, scenario, 0, scratch / "sections.zarr")
    sizes = scenario.model.sizes
    chosen = Options(
        grain_size=MODEL.grains.grain_size,
        lognormal=(sizes.median, sizes.log_sigma),
        without_parts="all",
        max_evaluations=MAX_EVALUATIONS,
        seed=0,
        method="default",
        **options,
    )
    return fill_pool(client, Plan.of(scratch / "sections.zarr", chosen), scratch)


def seconds_each(work, items):
    """Wall time, and the processor time of this process."""
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return (time.perf_counter() - wall) / items, (time.process_time() - processor) / items


def library(client, scratch, size=LIBRARY_SIZE):
    out = new_folder(scratch)
    options = {"count": size, "diameter": 6.5, "out": out, "cluster": client}
    return seconds_each(lambda: dcrack.generate(scratch / "model.json", **options), size)


def evaluations(client, scratch, simulator, size, total=10 * BATCH):
    evaluator = Evaluator(
        client, Journal(new_folder(scratch)), Monitor(client, "Evaluations", total)
    )

    def work():
        for first in range(0, total, size):
            requests = [
                Request(tuple(CRACKS.values().items()), (draw,))
                for draw in range(first, first + size)
            ]
            evaluator.evaluate(simulator, "search", requests)

    return seconds_each(work, total)


def measure_costs(client, simulator):
    requests = [Request(tuple(CRACKS.values().items()), (draw,)) for draw in range(5)]

    def longest(request, parts):
        seconds, pieces = [], []
        for part in range(parts):
            start = time.process_time()
            pieces.append(simulator._simulate_part(request, part, parts))
            seconds.append(time.process_time() - start)
        return max(seconds) + seconds_each(lambda: simulator._score_parts(request, *pieces), 1)[1]

    for request in requests:
        simulator.evaluate(request)
    longest_part = {
        parts: np.mean([longest(request, parts) for request in requests])
        for parts in range(1, MOST_PARTS + 1)
    }
    trips = [seconds_each(lambda: list(run_tasks(client, [delayed(abs)(0)])), 1) for _ in range(50)]
    tasks = [simulator.task(request, MOST_PARTS) for request in requests]
    _, per_task = seconds_each(
        lambda: list(run_tasks(client, tasks)), len(tasks) * (MOST_PARTS + 1)
    )
    return Costs(longest_part[1], longest_part, np.median(trips, axis=0)[0], per_task)


def record_batches(client, scratch, plan, optimizer):
    """With few particles, which is quick and leaves the pattern of the batches as it is."""
    folder = new_folder(scratch)
    recorder = Recorder(client, Journal(folder), Monitor(client, optimizer, MAX_EVALUATIONS))
    problem = Problem.of(replace(plan, particles=4), scratch, "all", recorder)
    fit(problem, optimizer, MAX_EVALUATIONS, folder)
    return recorder.batches


def project(batches, workers, costs):
    """The seconds that go to each cause. Batches are split as the Evaluator splits them."""
    spent, ahead = Counter(), 0
    for batch in batches:
        spent["the optimizer's own time"] += batch.thinking
        if batch.rank is not None and batch.rank < ahead:
            continue
        parts, spare = share_out(workers, batch.size, PARTICLES_PER_EVALUATION)
        ahead = min(batch.likely, spare)
        running = batch.size + ahead
        working = math.ceil(running * parts / workers) * costs.longest_part[parts]
        handling = running * (parts + (parts > 1)) * costs.per_task
        if handling > working:
            spent["the scheduler"] += handling
        else:
            spent["the workers" if running * parts >= workers else "too few tasks"] += working
        spent["round trips"] += costs.round_trip * (1 + (parts > 1))
    return spent


def report_projection(costs, batches_of, particle):
    print(
        f"\nMeasured: an evaluation {costs.evaluation * 1e3:.0f} ms, or "
        f"{min(costs.longest_part.values()) * 1e3:.0f} ms in parts side by side; a round trip "
        f"{costs.round_trip * 1e3:.1f} ms; scheduling {costs.per_task * 1e3:.1f} ms a task"
    )
    print("PROJECTION, not a measurement: speed over one worker, and the largest share of the time")
    for optimizer, batches in batches_of.items():
        alone = project(batches, 1, costs).total()
        print(f"  {optimizer}, {sum(b.size for b in batches)} evaluations, {alone:.0f} s on one")
        for workers in PROJECTED_WORKERS:
            spent = project(batches, workers, costs)
            ((cause, seconds),) = spent.most_common(1)
            share = seconds / spent.total()
            print(f"    {workers:3} workers: {alone / spent.total():5.1f}×, {share:.0%} {cause}")
    wall, driver = particle
    print(f"  library, {wall:.2f} s a particle on a worker and {driver * 1e3:.0f} ms on the driver")
    for workers in PROJECTED_WORKERS:
        cause = "the driver" if wall / driver < workers else "the workers"
        print(f"    {workers:3} workers: {min(workers, wall / driver):5.1f}×, limited by {cause}")


def main():
    with tempfile.TemporaryDirectory() as name, connect(None, 1) as one, connect(None, 2) as two:
        scratch = Path(name)
        write_model(scratch / "model.json", MODEL, {})
        scenario = Scenario("scaling", MODEL, 8.0, sections=100)
        plan = small_plan(two, scratch, scenario, pool_size=16, particles=32)
        simulator = plan.simulator(scratch, "all")
        for client in (one, two):  # Kernels and the pool are loaded before the clock starts.
            library(client, scratch, 2)
            evaluations(client, scratch, simulator, BATCH, BATCH)
        jobs = {
            "Library": lambda client: library(client, scratch),
            f"Evaluations in batches of {BATCH}": lambda c: evaluations(
                c, scratch, simulator, BATCH
            ),
            "Evaluations one by one": lambda client: evaluations(client, scratch, simulator, 1),
        }
        times = {
            title: np.median([[job(one), job(two)] for _ in range(ROUNDS)], axis=0)
            for title, job in jobs.items()
        }
        for title, ((alone, _), (together, _)) in times.items():
            print(
                f"{title}: {alone * 1e3:.0f} ms each on one worker, {together * 1e3:.0f} ms on "
                f"two, {alone / together:.2f}× as fast"
            )
        costs = measure_costs(one, simulator)
        batches_of = {name: record_batches(two, scratch, plan, name) for name in OPTIMIZERS}
        report_projection(costs, batches_of, times["Library"][0])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
