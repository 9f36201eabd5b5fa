"""demo-truth.json: the model behind a demo's images, and its 3D quantities."""

from collections.abc import Mapping
from typing import Any

from dcrack.store.files import Place, read_json, write_json

TRUTH_NAME = "demo-truth.json"
_KIND, _VERSION = "truth", 1


def write_truth(folder: Place, truth: Mapping[str, Any]) -> None:
    write_json(folder / TRUTH_NAME, _KIND, _VERSION, truth)


def read_truth(folder: Place) -> dict[str, Any] | None:
    """None for every run but a demo."""
    path = folder / TRUTH_NAME
    return read_json(path, _KIND, _VERSION) if path.exists() else None
