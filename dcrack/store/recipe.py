"""The rule for every `--out`: the same inputs and settings resume, and others are refused."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from dcrack.errors import DcrackError
from dcrack.store.files import Location


def check_same_recipe(stored: Mapping[str, Any], wanted: Mapping[str, Any], out: Location) -> None:
    differences = list(_differences(stored, json.loads(json.dumps(wanted)), ""))
    if differences:
        more = f"; and {len(differences) - 5} more" if len(differences) > 5 else ""
        raise DcrackError(
            f"{out} was made with other inputs or settings: {'; '.join(differences[:5])}{more}. "
            "Repeat the original command to resume it, or choose another --out."
        )


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str]:
    if isinstance(stored, Mapping) and isinstance(wanted, Mapping):
        for key in {**stored, **wanted}:
            yield from _differences(stored.get(key), wanted.get(key), f"{name} {key}".strip())
    elif stored != wanted:
        yield f"{name} was {_shown(stored)} and is now {_shown(wanted)}"


def _shown(value: Any) -> str:
    return "absent" if value is None else repr(value)
