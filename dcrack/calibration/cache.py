"""What a worker keeps between tasks. Any worker can load it again, so nothing depends on it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")

MOST_BYTES = 1 << 30

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_owner: list[Hashable] = []
_lock = threading.Lock()


def cached(owner: Hashable, key: Hashable, load: Callable[[], Value]) -> Value:
    """Keep what one `owner`, the latest, has used most recently."""
    with _lock:
        if _owner != [owner]:
            _owner[:] = [owner]
            _entries.clear()
        if (owner, key) in _entries:
            _entries.move_to_end((owner, key))
            return _entries[owner, key][0]
    value = load()
    with _lock:
        _entries[owner, key] = value, _size(value)
        while len(_entries) > 1 and sum(size for _, size in _entries.values()) > MOST_BYTES:
            _entries.popitem(last=False)
    return value


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_size, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0
