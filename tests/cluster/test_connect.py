import os
import re
import shutil
import signal
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import dask.config
import psutil
import pytest
from dask import delayed
from distributed import Client

import dcrack
from dcrack.cluster import watch
from dcrack.cluster.backend import Backend
from dcrack.cluster.connect import check_store, connect, slots
from dcrack.cluster.errors import ClusterLost
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError, DcrackWarning
from tests.cluster.support import free_port, is_alive, listening_hosts, wait_until, worker_command

UNGUARDED_SCRIPT = """
import time
from pathlib import Path
from dask import delayed
from dcrack.cluster.connect import connect
from dcrack.cluster.tasks import run_tasks

print("the script runs")
with connect(None, 1) as client:
    print(*run_tasks(client, [delayed(lambda: 6 * 7)()]), flush=True)
    time.sleep(600 * Path("linger").exists())
"""


def test_by_default_nothing_listens_beyond_loopback(client):
    with build_opener(ProxyHandler({})).open(client.dashboard_link) as page:
        assert b'href="calibration"' in page.read()
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    hosts = listening_hosts([psutil.Process(), *workers])
    assert len(hosts) >= 6  # Messages and HTTP, on the scheduler and two workers.
    assert set(hosts) == {"127.0.0.1"}


def thread_counts():
    import numba
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info

    return {numba.config.NUMBA_NUM_THREADS, *(pool["num_threads"] for pool in threadpool_info())}


def test_each_numeric_library_has_one_thread(client):
    assert slots(client) == 2
    assert list(run_tasks(client, [delayed(thread_counts)()])) == [{1}]


def test_a_script_needs_no_guard_and_hears_only_the_dashboard_address(start, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    output = start(sys.executable, "-u", "-W", "error", "script.py").finish()
    assert re.fullmatch(
        r"the script runs\nDashboard: http://127.0.0.1:\d+/calibration\n42\n", output
    )


def test_workers_end_with_a_killed_driver(start, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    (tmp_path / "linger").touch()
    driver = start(sys.executable, "script.py")
    driver.until(lambda: "\n42\n" in driver.output)
    (worker,) = driver.children()
    driver.process.send_signal(signal.SIGKILL)
    wait_until(lambda: not is_alive(worker), 10)


def test_workers_that_cannot_start_are_reported(tmp_path, monkeypatch):
    (tmp_path / "asyncio.py").write_text("raise SystemExit('this installation is broken')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(DcrackError, match="this installation is broken"), connect(None, 1):
        pass


def test_a_scheduler_is_found_by_option_or_environment_and_left_running(client, monkeypatch):
    address = client.scheduler.address
    with pytest.warns(DcrackWarning, match="--workers has no effect"), connect(address, 8) as other:
        assert slots(other) == 2
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", address)
    with connect(None, None) as other:
        assert other.scheduler.address == address
    assert list(run_tasks(client, [delayed(abs)(-1)])) == [1]


def test_the_users_own_client_stays_open(client):
    with Client(client.scheduler.address, set_as_default=False) as own:
        with connect(own, None) as same:
            assert same is own
        assert own.status == "running"
    with pytest.raises(DcrackError, match="is closed"), connect(own, None):
        pass


def test_an_absent_scheduler_is_bad_input_unless_an_operator_named_it(monkeypatch):
    address = f"tcp://127.0.0.1:{free_port()}"
    with dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        with pytest.raises(DcrackError, match=address) as given, connect(address, None):
            pass
        monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", address)
        with pytest.raises(ClusterLost), connect(None, None):
            pass
    assert given.type is DcrackError


def test_a_wait_for_workers_is_announced_and_ends(empty_scheduler, monkeypatch, capsys):
    monkeypatch.setattr(watch, "_FIRST_NOTICE_SECONDS", 0.0)
    backend = Backend(empty_scheduler[1], None, lambda: "job 7, which is pending", patience=1)
    with pytest.raises(ClusterLost, match=r"Gave up after .* for job 7"):
        watch.Watch(backend).wait_for_workers()
    assert "Waiting for job 7, which is pending" in capsys.readouterr().err


def test_a_worker_with_other_source_is_refused(empty_scheduler, start, tmp_path):
    copy = tmp_path / "other" / "dcrack"
    shutil.copytree(Path(dcrack.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "units.py").write_text("# Another commit of the same version.")
    address = empty_scheduler[0].address
    start(*worker_command(address), env={"PYTHONPATH": str(copy.parent)})
    with pytest.raises(DcrackError, match=r"The worker .* same dcrack"), connect(address, None):
        pass


@pytest.mark.slow
def test_a_late_worker_with_another_scipy_is_refused(empty_scheduler, start, tmp_path):
    (tmp_path / "other" / "scipy-0.1.0.dist-info").mkdir(parents=True)
    (tmp_path / "other" / "scipy-0.1.0.dist-info" / "METADATA").write_text(
        "Name: scipy\nVersion: 0.1.0\n"
    )
    scheduler = empty_scheduler[0]
    start(*worker_command(scheduler.address))
    with connect(scheduler.address, None) as client:
        start(*worker_command(scheduler.address), env={"PYTHONPATH": str(tmp_path / "other")})
        wait_until(lambda: len(scheduler.workers) == 2)
        with pytest.raises(DcrackError, match=r"The worker .* has scipy 0\.1\.0"):
            list(run_tasks(client, [delayed(abs)(-1)]))


def test_a_store_that_workers_cannot_see_is_refused(client, tmp_path):
    check_store(client, str(tmp_path))
    with pytest.raises(DcrackError, match=r"2 of 2 workers cannot reach .*elsewhere"):
        check_store(client, str(tmp_path / "elsewhere"))


def test_no_workers_is_refused():
    with pytest.raises(DcrackError, match="--workers is 0"), connect(None, 0):
        pass
