"""snapshot.json: the measured and simulated descriptor curves that a calibration last showed."""

from collections.abc import Mapping
from typing import Any

from dcrack.store.files import Location, exists, join, read_json, write_json

SNAPSHOT_NAME = "snapshot.json"
_KIND, _VERSION = "snapshot", 1
_PARTS = ("positions", "measured", "simulated")


def write_snapshot(run: Location, evaluation: int, curves: Mapping[str, list[list[float]]]) -> None:
    named = {name: dict(zip(_PARTS, curve, strict=True)) for name, curve in curves.items()}
    content = {"evaluation": evaluation, "curves": named}
    write_json(join(run, SNAPSHOT_NAME), _KIND, _VERSION, content)


def read_snapshot(run: Location) -> dict[str, Any] | None:
    location = join(run, SNAPSHOT_NAME)
    return read_json(location, _KIND, _VERSION) if exists(location) else None
