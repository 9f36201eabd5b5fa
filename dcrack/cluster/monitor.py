"""Progress of one job, as a bar on standard error and on the dashboard page."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from distributed import Client

Curve = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Positions in µm, the measured values and the simulated values."""


class Monitor:
    def __init__(self, client: Client, title: str, total: int, done: int = 0) -> None:
        self.total = total

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def advance(self, count: int = 1) -> None:
        """Count finished items."""

    def set_total(self, total: int) -> None:
        """Correct the expected number of items, as when a search stops early."""

    def evaluation(self, stage: str, loss: float, parameters: Mapping[str, float]) -> None:
        """Count and show one evaluation of a calibration."""

    def wants_snapshot(self) -> bool:
        """Whether enough time has passed to make a new snapshot worth its cost."""
        return False

    def snapshot(self, curves: Mapping[str, Curve], sections: Sequence[np.ndarray]) -> None:
        """Show descriptor curves and example phase images of the current best parameters."""
