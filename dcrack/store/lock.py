"""One driver at a time for each output.

File locks do not reach across the nodes of every cluster, and object stores have none. So the
driver also names itself in a small file that it keeps rewriting: a lease. A holder on this
machine is looked up among the processes, and one elsewhere is alive if its lease moves on.
"""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import psutil
from fsspec.core import url_to_fs

from dcrack.errors import DcrackError, import_extra
from dcrack.store.files import Location, absolute, exists, is_url, join

LOCK_NAME = ".lock"
RENEW_SECONDS = 3.0
EXPIRY_SECONDS = 20.0

_held: set[tuple[str, int]] = set()


@dataclass(frozen=True)
class _Lease:
    host: str
    pid: int
    started: float
    renewed: float

    @classmethod
    def mine(cls) -> Self:
        return cls(socket.gethostname(), os.getpid(), psutil.Process().create_time(), time.time())

    def is_local(self) -> bool:
        return self.host == socket.gethostname()

    def has_live_process(self) -> bool:
        try:
            process = psutil.Process(self.pid)
            # Process ids are reused, so the start time has to match too.
            same = abs(process.create_time() - self.started) < 2
            return bool(same and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return False

    def has_holder_of(self, other: Self) -> bool:
        return replace(self, renewed=other.renewed) == other


@contextmanager
def hold_lock(folder: Location) -> Iterator[None]:
    """Create `folder` if need be, and refuse a second driver while this one works in it.

    A step may take the lock of its caller again. A new folder that stays empty is removed.
    """
    folder = absolute(folder)
    holder = (folder, threading.get_ident())
    if holder in _held:
        yield
        return
    with ExitStack() as stack:
        if is_url(folder):
            _check_reachable(folder)
        else:
            stack.enter_context(_created(Path(folder)))
            stack.enter_context(_locked_by_system(folder))
        _refuse_live_holder(folder)
        stack.enter_context(_leased(folder))
        _held.add(holder)
        stack.callback(_held.remove, holder)
        yield


def is_locked(folder: Location) -> bool:
    """Whether a driver seems to be at work in `folder`. This never waits."""
    lease = _read(folder)
    if lease is None:
        return False
    if lease.is_local():
        return lease.has_live_process()
    return time.time() - lease.renewed < EXPIRY_SECONDS


def _check_reachable(url: str) -> None:
    """The lock is a step's first contact with its output, so a wrong URL shows here."""
    if url.startswith("s3://"):
        import_extra("s3fs", "s3")
    try:
        exists(url)
    except Exception as error:  # Each storage back end has exceptions of its own.
        raise DcrackError(
            f"Cannot reach {url} ({error}). Check the address and the credentials."
        ) from error


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise DcrackError(
            f"A file is in the way of the folder {folder}. Choose another --out."
        ) from None
    try:
        yield
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _locked_by_system(folder: str) -> Iterator[None]:
    """Settle a dead heat between two drivers, where the file system can."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(folder, _read(folder)) from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


def _refuse_live_holder(folder: str) -> None:
    lease = _read(folder)
    if lease is None:
        return
    if lease.is_local():
        if lease.has_live_process():
            raise _in_use(folder, lease)
        return
    # The clocks of two machines may disagree, so watch the lease and ignore its age.
    print(
        f"{folder} was last used on {lease.host}. "
        f"Waiting {EXPIRY_SECONDS:g} s to see whether that driver is alive.",
        file=sys.stderr,
    )
    deadline = time.monotonic() + EXPIRY_SECONDS
    while time.monotonic() < deadline:
        time.sleep(RENEW_SECONDS / 4)
        latest = _read(folder)
        if latest is None:
            return
        if latest != lease:
            raise _in_use(folder, latest)


@contextmanager
def _leased(folder: str) -> Iterator[None]:
    filesystem, path = url_to_fs(join(folder, LOCK_NAME))
    mine = _Lease.mine()
    released = threading.Event()

    def write() -> None:
        filesystem.pipe_file(path, json.dumps(asdict(replace(mine, renewed=time.time()))).encode())

    def is_mine() -> bool:
        lease = _read(folder)
        return lease is None or lease.has_holder_of(mine)

    def renew() -> None:
        while not released.wait(RENEW_SECONDS):
            with suppress(OSError):  # A full disk is reported by the work itself.
                if is_mine():
                    write()

    renewer = threading.Thread(target=renew, name="dcrack-lease", daemon=True)
    renewer.start()
    try:
        write()
        if not is_mine():
            raise _in_use(folder, _read(folder))
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(OSError):
            if is_mine():
                filesystem.rm_file(path)


def _read(folder: Location) -> _Lease | None:
    filesystem, path = url_to_fs(join(folder, LOCK_NAME))
    for _ in range(3):
        try:
            return _Lease(**json.loads(filesystem.cat_file(path)))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, TypeError):  # Being rewritten just now, or torn by a crash.
            time.sleep(0.1)
    return None


def _in_use(folder: str, lease: _Lease | None) -> DcrackError:
    holder = f" (process {lease.pid} on {lease.host})" if lease else ""
    return DcrackError(
        f"Another dcrack{holder} is working in {folder}. "
        "Wait for it or stop it, or choose another --out."
    )
