"""The optimizers, and the sweep that each of them is given.

Nelder–Mead is written here because SciPy's cannot name its candidate points ahead of time.
Optuna keeps its trials in a file that optuna-dashboard opens.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dcrack.calibration.problem import Problem, Stage, losses
from dcrack.model.streams import Purpose, stream
from dcrack.store.files import Location, join, on_disk, remove

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

STORAGE_NAME = "optuna.log"
BATCH = 12
"""Trials in flight. It is fixed, so that the result does not depend on the cluster."""
REACH = 4
"""The samplers see the box only within this many of the sweep's steps from its start.

A narrower box is quicker from a good guess, but stalls on real cracks, where the guess is far off.
"""
PATIENCE_PER_AXIS = 5
"""Evaluations without a gain beyond the noise, after which a sweep ends."""


class SweepOver(Exception):
    """The budget is spent, or the search has stalled."""


class Sweep:
    """One stretch of search on one set of random numbers. It keeps the best point itself."""

    def __init__(
        self,
        problem: Problem,
        number: int,
        start: np.ndarray,
        block: np.ndarray,
        step: float,
        budget: int,
        noise: float | None,
        folder: Location,
    ) -> None:
        self.number = number
        self.best = start
        """On all axes. The optimizer sees only those of the `block`."""
        self.start, self.box = start[block], problem.space.box[:, block]
        self.axes, self.spreads = np.array(problem.space.axes)[block], problem.space.spreads[block]
        self.step = step
        """How far around `start` to look at first."""
        self.seed = problem.simulator.pool.seed
        self.name = f"{problem.simulator.population} {number}"
        self.folder = folder
        self.first_loss = self.best_loss = math.inf
        self._problem, self._others, self._block = problem, start, block
        self._remaining = budget
        self._noise = noise
        self._mark, self._since_mark = math.inf, 0

    def losses(self, points: Sequence[np.ndarray], likely: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Evaluate `points` side by side, and the `likely` next ones too if workers are idle."""
        patience = PATIENCE_PER_AXIS * (len(self.start) + 1)
        if not self._remaining or (self._noise is not None and self._since_mark >= patience):
            raise SweepOver
        problem, draw = self._problem, (Stage.SEARCH, self.number)
        taken, likely = ([self._whole(p) for p in ps] for ps in (points[: self._remaining], likely))
        requests, ahead = ([problem.request(p, draw) for p in group] for group in (taken, likely))
        values = losses(problem.evaluate(f"search {self.number}", requests, ahead))
        for point, loss in zip(taken, values, strict=True):
            self._note(point, float(loss))
        problem.evaluator.show(problem.simulator, problem.request(self.best, draw))
        if len(taken) < len(points):
            raise SweepOver
        return values

    def _whole(self, point: np.ndarray) -> np.ndarray:
        whole = self._others.copy()
        whole[self._block] = point
        return whole

    def _note(self, point: np.ndarray, loss: float) -> None:
        self._remaining -= 1
        self._since_mark += 1
        if math.isinf(self.first_loss):
            self.first_loss = loss
        if loss < self.best_loss:
            self.best, self.best_loss = self._problem.space.settle(point), loss
        if loss < self._mark - (self._noise or 0):
            self._mark, self._since_mark = loss, 0


def nelder_mead(sweep: Sweep, at_once: int = 1) -> None:
    """Each step moves the `at_once` worst corners through the centre of the others."""
    low, high = sweep.box
    size = len(sweep.start)
    steps = np.where(sweep.start + sweep.step <= high, sweep.step, -sweep.step)
    simplex = np.vstack([sweep.start, np.clip(sweep.start + np.diag(steps), low, high)])
    values = sweep.losses(list(simplex))
    # The factors of Gao and Han, which keep a simplex of many dimensions from collapsing early.
    dimensions = max(size, 2)
    expand, contract, shrink = 1 + 2 / dimensions, 0.75 - 0.5 / dimensions, 1 - 1 / dimensions
    while True:
        order = np.argsort(values, kind="stable")
        simplex, values = simplex[order], values[order]
        centre, worst = simplex[:-at_once].mean(axis=0), values[-at_once:]
        points, inner, outer, expanded = (
            np.clip(centre + factor * (centre - simplex[-at_once:]), low, high)
            for factor in (1, -contract, contract, expand)
        )
        found = sweep.losses(list(points), likely=[*inner, *outer, *expanded])
        is_best, is_poor = found < values[0], found >= values[-at_once - 1 : -1]
        others = np.select([is_best[:, None], (found < worst)[:, None]], [expanded, outer], inner)
        second = np.full(at_once, np.inf)
        if (is_tried := is_best | is_poor).any():
            second[is_tried] = sweep.losses(list(others[is_tried]))
        is_better = second < np.minimum(found, worst)
        points[is_better], found[is_better] = others[is_better], second[is_better]
        if (moves := is_better | ~is_poor).any():
            simplex[-at_once:][moves], worst[moves] = points[moves], found[moves]
        else:
            simplex[1:] = simplex[0] + shrink * (simplex[1:] - simplex[0])
            values[1:] = sweep.losses(list(simplex[1:]))


def parallel_simplex(sweep: Sweep) -> None:
    """After Lee and Wiswall, Comput. Econ. 30, 171 (2007), with two thirds of the axes at once."""
    nelder_mead(sweep, max(1, 2 * len(sweep.start) // 3))


def clear_storage(folder: Location) -> None:
    """A resumed search replays the journal, and writes the same trials again."""
    for name in (STORAGE_NAME, f"{STORAGE_NAME}.lock"):
        remove(join(folder, name))


def cma_es(sweep: Sweep) -> None:
    import optuna

    sampler = optuna.samplers.CmaEsSampler(seed=_seed(sweep), popsize=BATCH)
    _search(sweep, sampler)


def tpe(sweep: Sweep) -> None:
    import optuna

    _search(sweep, optuna.samplers.TPESampler(seed=_seed(sweep), n_startup_trials=BATCH))


def _seed(sweep: Sweep) -> int:
    return int(stream(sweep.seed, Purpose.SEARCH, sweep.number).generate_state(1)[0] >> 1)


def _search(sweep: Sweep, sampler: "BaseSampler") -> None:
    with on_disk(join(sweep.folder, STORAGE_NAME)) as log:
        _run_study(sweep, sampler, log)


def _run_study(sweep: Sweep, sampler: "BaseSampler", log: str) -> None:
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    storage = JournalStorage(JournalFileBackend(log))
    study = optuna.create_study(storage=storage, sampler=sampler, study_name=sweep.name)
    reach = np.array([[-REACH], [REACH]]) * sweep.step

    def named(point: np.ndarray) -> dict[str, float]:
        return dict(zip(sweep.axes.tolist(), (point * sweep.spreads).tolist(), strict=True))

    lows, highs = map(named, np.clip(sweep.start + reach, *sweep.box))
    ranges: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.FloatDistribution(lows[name], highs[name]) for name in lows
    }
    study.enqueue_trial(named(np.clip(sweep.start, *sweep.box)))
    batch = 1
    while True:
        trials = [study.ask(ranges) for _ in range(batch)]
        try:
            values = sweep.losses(
                [np.array([t.params[name] for name in lows]) / sweep.spreads for t in trials]
            )
        except SweepOver:
            for trial in trials:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            raise
        for trial, value in zip(trials, values, strict=True):
            study.tell(trial, float(value))
        batch = BATCH


OPTIMIZERS: dict[str, Callable[[Sweep], None]] = {
    "nelder-mead": nelder_mead,
    "parallel-simplex": parallel_simplex,
    "cma-es": cma_es,
    "tpe": tpe,
}
"""Each evaluates `sweep.start` first, and searches `sweep.box` until the sweep raises."""
