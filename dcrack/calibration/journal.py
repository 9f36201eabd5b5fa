"""journal.jsonl: a header line, then one line for each evaluation, in order."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dcrack.errors import DcrackError
from dcrack.store.files import Location, check_stamp, stamp, write_whole

JOURNAL_NAME = "journal.jsonl"
KIND, VERSION = "journal", 1


@dataclass(frozen=True)
class Entry:
    population: str
    stage: str
    """'start', 'noise', 'search N', 'refine N' or 'score'."""
    parameters: dict[str, float]
    draw: list[int]
    loss: float
    time: float
    """Since the epoch, in seconds."""
    seconds: float
    """Spent on this evaluation, so that the sum leaves out pauses between runs."""
    planned: int
    """The most evaluations that the whole run was then still expected to take."""
    details: dict[str, Any] = field(default_factory=dict)


def read_journal(run: Location) -> list[Entry]:
    """The whole entries so far. It is safe to read while a driver writes."""
    path = Path(run) / JOURNAL_NAME
    if not path.is_file():
        raise DcrackError(f"{run} holds no {JOURNAL_NAME}. Give the --out of a calibration.")
    return _parse(path)[0]


def _parse(path: Path) -> tuple[list[Entry], int]:
    """The entries, and the bytes that they take. A crash can leave the last line torn."""
    header, *lines = path.read_bytes().splitlines(keepends=True) or [b""]
    try:
        content = json.loads(header)
    except ValueError:
        content = None
    check_stamp(content, KIND, VERSION, path)
    entries, length = [], len(header)
    for number, line in enumerate(lines, 2):
        try:
            entry = Entry(**json.loads(line))
        except (ValueError, TypeError):
            if number <= len(lines):
                raise DcrackError(
                    f"Line {number} of {path} is damaged. Delete it and the lines after it; "
                    "the calibration then repeats those evaluations."
                ) from None
        else:
            if line.endswith(b"\n"):
                entries.append(entry)
                length += len(line)
    return entries, length


class Journal:
    """The entries of earlier runs, and the file to which this run adds."""

    def __init__(self, run: Path) -> None:
        self.path = run / JOURNAL_NAME
        if not self.path.exists():
            write_whole(self.path, f"{json.dumps(stamp(KIND, VERSION))}\n".encode())
        self.earlier, length = _parse(self.path)
        if length < self.path.stat().st_size:
            with self.path.open("r+b") as file:
                file.truncate(length)

    def append(self, entry: Entry) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"{json.dumps(vars(entry))}\n")
