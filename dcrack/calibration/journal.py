"""journal.jsonl, with a line for each evaluation.

A calibration is deterministic. It resumes by starting over, with the journal answering the
evaluations that it already holds.
"""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from dcrack.errors import DcrackError
from dcrack.store.disk import retried
from dcrack.store.files import (
    Location,
    check_stamp,
    exists,
    is_url,
    join,
    read_whole,
    stamp,
    write_whole,
)

JOURNAL_NAME = "journal.jsonl"
KIND, VERSION = "journal", 1
_UPLOAD_SECONDS = 5.0
_WORK_PER_UPLOAD = 20


@dataclass(frozen=True)
class Entry:
    population: str
    stage: str
    """'start', 'noise', 'search N', 'refine N', 'probe' or 'score'."""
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
    location = join(run, JOURNAL_NAME)
    if not exists(location):
        raise DcrackError(f"{run} holds no {JOURNAL_NAME}. Give the --out of a calibration.")
    return _parse(read_whole(location), location)[0]


def _parse(text: bytes, path: str) -> tuple[list[Entry], int]:
    """The entries, and the bytes that they take. A crash can leave the last line torn."""
    header, *lines = text.splitlines(keepends=True) or [b""]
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
    """The entries of earlier runs, and the file to which this run adds.

    An object store cannot append. There the whole file is replaced every few seconds, and at the
    end of a `with` block.
    """

    def __init__(self, run: Location) -> None:
        self.location = join(run, JOURNAL_NAME)
        if not exists(self.location):
            write_whole(self.location, f"{json.dumps(stamp(KIND, VERSION))}\n".encode())
        text = read_whole(self.location)
        self.earlier, self._length = _parse(text, self.location)
        self._text = bytearray(text[: self._length] if is_url(run) else b"")
        self._next_upload = 0.0
        if not is_url(run):
            self._write(b"")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._upload()

    def append(self, entry: Entry) -> None:
        line = f"{json.dumps(vars(entry))}\n".encode()
        if not is_url(self.location):
            self._write(line)
            return
        self._text += line
        if time.monotonic() > self._next_upload:
            self._upload()

    @retried
    def _write(self, line: bytes) -> None:
        """In place of the torn line that a crash or a failed try may have left."""
        with Path(self.location).open("r+b") as file:
            file.seek(self._length)
            file.write(line)
            file.truncate()
        self._length += len(line)

    def _upload(self) -> None:
        if len(self._text) > self._length:
            started = time.monotonic()
            write_whole(self.location, bytes(self._text))
            self._length, now = len(self._text), time.monotonic()
            self._next_upload = now + max(_UPLOAD_SECONDS, _WORK_PER_UPLOAD * (now - started))
