"""Optuna's CMA-ES and TPE, with their trials in a file that optuna-dashboard opens."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dcrack.calibration.stage import Stage, StageOver
from dcrack.model.streams import Purpose, stream

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

STORAGE_NAME = "optuna.log"
BATCH = 12
"""Trials in flight. It is fixed, so that the result does not depend on the cluster."""
REACH = 4
"""The samplers see the box only within this many of the stage's steps from its start.

A narrower box is quicker from a good guess, but stalls on real cracks, where the guess is far off.
"""


def clear_storage(folder: Path) -> None:
    """A resumed search replays the journal, and writes the same trials again."""
    for name in (STORAGE_NAME, f"{STORAGE_NAME}.lock"):
        (folder / name).unlink(missing_ok=True)


def cma_es(stage: Stage) -> None:
    import optuna

    sampler = optuna.samplers.CmaEsSampler(seed=_seed(stage), popsize=BATCH)
    _search(stage, sampler)


def tpe(stage: Stage) -> None:
    import optuna

    _search(stage, optuna.samplers.TPESampler(seed=_seed(stage), n_startup_trials=BATCH))


def _seed(stage: Stage) -> int:
    return int(stream(stage.seed, Purpose.SEARCH, stage.number).generate_state(1)[0] >> 1)


def _search(stage: Stage, sampler: "BaseSampler") -> None:
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space = stage.space
    storage = JournalStorage(JournalFileBackend(str(stage.folder / STORAGE_NAME)))
    study = optuna.create_study(storage=storage, sampler=sampler, study_name=stage.name)
    reach = np.array([[-REACH], [REACH]]) * stage.step
    lows, highs = (space.coordinates(end) for end in np.clip(stage.start + reach, *space.box))
    ranges: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.FloatDistribution(lows[name], highs[name]) for name in lows
    }
    study.enqueue_trial(space.coordinates(np.clip(stage.start, *space.box)))
    batch = 1
    while True:
        trials = [study.ask(ranges) for _ in range(batch)]
        try:
            values = stage.losses([space.point(trial.params) for trial in trials])
        except StageOver:
            for trial in trials:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            raise
        for trial, value in zip(trials, values, strict=True):
            study.tell(trial, float(value))
        batch = BATCH
