"""One optimizer on a fixed budget, with its progress rescored on fresh random numbers."""

from pathlib import Path

import numpy as np

from dcrack.calibration.journal import Entry, read_journal
from dcrack.calibration.objective import Request
from dcrack.calibration.problem import Phase, Problem, losses
from dcrack.calibration.search import search
from dcrack.calibration.start import first_guess
from dcrack.model.parameters import CrackParameters

CHECKPOINTS = 7
RESCORES = 8


def checkpoints(budget: int) -> np.ndarray:
    return np.unique(np.linspace(1, budget, CHECKPOINTS).round().astype(int))


def race(problem: Problem, optimizer: str, budget: int, folder: Path) -> np.ndarray:
    """Rows of loss, its standard error and seconds, with a column for each checkpoint.

    All optimizers start from the same guess and are rescored on the same draws.
    """
    search(problem, optimizer, first_guess(problem), budget, folder, scouting=False)
    entries = read_journal(folder)[:budget]
    columns = []
    for count in checkpoints(budget):
        best = _incumbent(entries[:count])
        requests = [Request(best, (int(Phase.SCORE), draw)) for draw in range(RESCORES)]
        scores = losses(problem.evaluate("score", requests))
        seconds = sum(entry.seconds for entry in entries[1:count])  # The first loads the pool.
        columns.append((scores.mean(), scores.std(ddof=1) / np.sqrt(RESCORES), seconds))
    return np.array(columns).T


def _incumbent(entries: list[Entry]) -> CrackParameters:
    """What the search would return if it stopped here: the best point of its latest stage."""
    latest = [entry for entry in entries if entry.stage == entries[-1].stage]
    return CrackParameters(**min(latest, key=lambda entry: entry.loss).parameters)
