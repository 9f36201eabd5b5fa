"""The part of a cluster that the current job may use."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Stopped(Exception):
    """Another job of this driver has failed, or the user has interrupted them."""


class Share(NamedTuple):
    job: str
    number: int
    among: int
    stop: threading.Event

    def check(self) -> None:
        if self.stop.is_set():
            raise Stopped


_WHOLE = Share("", 0, 1, threading.Event())
_current = ContextVar("share", default=_WHOLE)


def current_share() -> Share:
    return _current.get()


@contextmanager
def working_with(share: Share) -> Iterator[None]:
    token = _current.set(share)
    try:
        yield
    finally:
        _current.reset(token)


def regroup(before: Sequence[Sequence[Any]], present: Sequence[Any], count: int) -> list[list[Any]]:
    """`count` groups of those `present`. As many as possible stay where they were.

    >>> regroup([["a", "c"], ["b", "d"]], ["a", "c", "d", "e"], 2)
    [['a', 'c'], ['d', 'e']]
    """
    here, most = set(present), math.ceil(len(present) / count)
    kept = before if len(before) == count else [[]] * count
    groups = [[each for each in group if each in here][:most] for group in kept]
    placed = {each for group in groups for each in group}
    for newcomer in (each for each in present if each not in placed):
        min(groups, key=len).append(newcomer)
    return groups
