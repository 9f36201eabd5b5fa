"""Workers in lasting groups, so that each meets the same data again and keeps it in memory."""

from collections.abc import Sequence
from typing import Any

from dask.delayed import Delayed
from distributed import Client

from dcrack.cluster.share import regroup
from dcrack.cluster.watch import Slot, watch_of


class Crews:
    def __init__(self, client: Client) -> None:
        self._watch = watch_of(client)
        self._crews: list[list[Slot]] = []

    @property
    def size(self) -> int:
        """Of all crews together."""
        return self._watch.slots()

    def places(self, rows: Sequence[Sequence[Delayed]], abreast: int) -> dict[Any, str]:
        """The worker for each task's key. A column goes to one crew, `abreast` rows at a time."""
        self._crews = regroup(self._crews, self._watch.present(), len(rows[0]))
        return {
            task.key: crew[number % min(abreast, len(crew))].address
            for number, row in enumerate(rows)
            for task, crew in zip(row, self._crews, strict=True)
            if crew
        }
