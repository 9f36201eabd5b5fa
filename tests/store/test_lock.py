import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dcrack.errors import DcrackError
from dcrack.store import lock
from dcrack.store.lock import LOCK_NAME, hold_lock, is_locked

HOLDER = """
import sys
from dcrack.store.lock import hold_lock
with hold_lock(sys.argv[1]):
    print(flush=True)
    input()
"""


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.04)
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 0.3)


def write_lease(folder, **changes):
    lease = {"host": "node17", "pid": 1, "started": 0.0, "renewed": time.time(), **changes}
    (folder / LOCK_NAME).write_text(json.dumps(lease))


def take(folder):
    with hold_lock(folder):
        assert is_locked(folder)


def test_a_live_driver_blocks_and_a_killed_one_does_not(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        assert is_locked(tmp_path)
        with pytest.raises(DcrackError, match=f"process {holder.pid} on"):
            take(tmp_path)
        holder.kill()
    assert (tmp_path / LOCK_NAME).exists()
    assert not is_locked(tmp_path)
    take(tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_holder_may_take_it_again_but_another_thread_may_not(tmp_path):
    with hold_lock(tmp_path), ThreadPoolExecutor() as pool:
        take(tmp_path)
        assert is_locked(tmp_path)
        with pytest.raises(DcrackError, match="Another dcrack"):
            pool.submit(take, tmp_path).result()


def test_a_driver_on_another_machine_is_dead_once_its_lease_stands_still(tmp_path, quick, capsys):
    write_lease(tmp_path)
    take(tmp_path)
    assert "last used on node17" in capsys.readouterr().err


def test_a_driver_on_another_machine_is_alive_whatever_its_clock_says(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.04)
    write_lease(tmp_path, renewed=0.0)
    with ThreadPoolExecutor() as pool:
        attempt = pool.submit(take, tmp_path)
        while not attempt.done():
            write_lease(tmp_path, renewed=time.monotonic())
            time.sleep(0.05)
    assert "on node17" in str(attempt.exception())


def test_the_lease_is_renewed(tmp_path, quick):
    with hold_lock(tmp_path):
        seen, deadline = set(), time.monotonic() + 10
        while len(seen - {""}) < 3 and time.monotonic() < deadline:
            seen.add((tmp_path / LOCK_NAME).read_text())
    assert len(seen - {""}) == 3


def test_a_reused_process_id_and_a_torn_lease_do_not_block(tmp_path):
    write_lease(tmp_path, host=socket.gethostname(), pid=1, started=1.0)
    take(tmp_path)
    (tmp_path / LOCK_NAME).write_text('{"host": "no')
    take(tmp_path)
    assert not is_locked(tmp_path)


def test_a_refused_run_leaves_no_empty_folder(tmp_path):
    take(tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_file_in_the_way_is_kept(tmp_path):
    (tmp_path / "run").write_text("notes")
    with pytest.raises(DcrackError, match="A file is in the way"):
        take(tmp_path / "run")
    assert (tmp_path / "run").read_text() == "notes"


def test_an_unknown_kind_of_url_is_explained():
    with pytest.raises(DcrackError, match="Cannot reach s4://bucket"):
        take("s4://bucket/library.zarr")
