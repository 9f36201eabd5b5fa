"""Ctrl-C and SIGTERM unwind the command, so that it stops its workers and frees its lock."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dcrack.cluster.errors import RESUME

_GRACE_SECONDS = 3.0
"""Shells and batch systems often send a signal twice, which must not cut the cleanup short."""


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Exit with 128 plus the number of the signal, however the block then ends."""
    received = 0
    deaf_until = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal received, deaf_until
        received = received or number
        if time.monotonic() > deaf_until:
            deaf_until = time.monotonic() + _GRACE_SECONDS
            raise KeyboardInterrupt

    def repeat_if_swallowed(unraisable: Any) -> None:
        # Python drops an exception that strikes inside a finalizer, and Dask runs many.
        nonlocal deaf_until
        if unraisable.exc_type is KeyboardInterrupt:
            deaf_until = 0.0
            threading.Timer(0.05, os.kill, [os.getpid(), received]).start()
        elif not received:
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = repeat_if_swallowed
    # Also where a script's `&` has muted Ctrl-C, which would leave workers and queued jobs behind.
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, interrupt)
    try:
        yield
    finally:
        if received:
            print(f"Stopped. {RESUME}", file=sys.stderr)
            sys.exit(128 + received)
