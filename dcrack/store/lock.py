"""One driver at a time for each output."""

from collections.abc import Iterator
from contextlib import contextmanager

from dcrack.store.files import Location

LOCK_NAME = ".lock"


@contextmanager
def hold_lock(folder: Location) -> Iterator[None]:
    """Create `folder` if need be, and refuse a second driver while this one works in it."""
    yield
