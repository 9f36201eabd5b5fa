"""What clusters do to jobs, done to real processes. Each run ends with the undisturbed result."""

import multiprocessing
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count

import pytest
from dask import delayed

from dcrack.calibration.journal import JOURNAL_NAME
from dcrack.cli.main import main
from dcrack.cluster import watch
from dcrack.cluster.connect import connect
from dcrack.cluster.errors import ClusterLost
from dcrack.cluster.tasks import run_tasks
from dcrack.errors import DcrackError
from dcrack.store.lock import LOCK_NAME, hold_lock, is_locked
from tests.cluster.support import is_alive, listening_hosts, namespaces, start_cluster

pytestmark = pytest.mark.slow

KILLS = 20


def last_line(output):
    return output.strip().splitlines()[-1]


def run_command(words):
    sys.argv = [str(word) for word in words]
    main()


@contextmanager
def forked_driver(job, out, client):
    """Forked from a process that has done the imports, which take longer than these jobs."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "dcrack.steps.calibrate", "dcrack.steps.generate"])
    command = job.command(out, "--cluster", client.scheduler.address)
    driver = context.Process(target=run_command, args=[command])
    driver.start()
    try:
        yield driver
    finally:
        driver.kill()
        driver.join()


def resume(job, out, client):
    with forked_driver(job, out, client) as driver:
        driver.join(240)
    assert driver.exitcode == 0
    job.check_result(out)


def test_one_worker_is_killed_and_then_all(job, start, tmp_path):
    out = tmp_path / "out"
    driver = start(*job.command(out, "--workers", 2))
    driver.until(lambda: job.progress(out) >= job.size // 10)
    first = driver.children()
    assert set(listening_hosts(first)) == {"127.0.0.1"}
    first[0].kill()
    driver.until(lambda: job.progress(out) >= job.size // 3)
    for worker in filter(is_alive, driver.children()):
        worker.kill()
    assert job.progress(out) < job.size
    assert "Error" not in driver.finish()
    job.check_result(out)


def test_the_scheduler_is_lost(job, start, tmp_path, client):
    out = tmp_path / "out"
    address, scheduler = start_cluster(start, 1, "--no-dashboard")
    driver = start(*job.command(out, "--cluster", address))
    driver.until(lambda: job.progress(out) >= job.size // 4)
    scheduler.kill()
    assert "scheduler was lost" in last_line(driver.finish(status=75))
    resume(job, out, client)


def test_the_driver_is_killed_at_random_moments(job, tmp_path, client):
    """The workers live on and finish the dead driver's tasks, as they would on Kubernetes."""
    generator = random.Random(0)
    outs = (tmp_path / f"out-{number}" for number in count())
    out, progress_at_kills = next(outs), []
    while len(progress_at_kills) < KILLS:
        # Moments are counted in work done, so that they spread over the run on any machine.
        ahead = generator.randint(0, job.size // 8) if len(progress_at_kills) > 2 else 0
        goal = min(job.progress(out) + ahead, job.size)
        with forked_driver(job, out, client) as driver:
            while driver.is_alive() and not (is_locked(out) and job.progress(out) >= goal):
                time.sleep(0.01)
            time.sleep(generator.uniform(0, 0.3))
        assert driver.exitcode in (0, -signal.SIGKILL)
        if (out / LOCK_NAME).exists():
            progress_at_kills.append(job.progress(out))
            job.check_readable(out)
        else:
            job.check_result(out)
            out = next(outs)
    resume(job, out, client)
    assert len(set(progress_at_kills)) >= 5


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_signal_stops_cleanly_and_a_torn_journal_is_mended(
    calibration, start, tmp_path, client, stop
):
    out = tmp_path / "out"
    driver = start(*calibration.command(out, "--workers", 1))
    driver.until(lambda: calibration.progress(out) >= 10)
    with pytest.raises(DcrackError, match=f"process {driver.process.pid} "), hold_lock(out):
        pass
    workers = driver.children()
    driver.signal_group(stop)
    assert last_line(driver.finish(status=128 + stop)).startswith("Stopped.")
    assert not any(map(is_alive, workers))
    assert not (out / LOCK_NAME).exists()

    journal = out / JOURNAL_NAME
    journal.write_bytes(journal.read_bytes()[: -1 if stop == signal.SIGINT else -40])
    resume(calibration, out, client)


def test_a_second_driver_is_refused(job, start, tmp_path):
    with hold_lock(tmp_path / "out"):
        assert "Another dcrack" in start(*job.command(tmp_path / "out")).finish(status=2)


def test_the_disk_fills_up(job, start, tmp_path):
    """On a small file system that is mounted where only these processes see it."""
    disk = tmp_path / "disk"
    disk.mkdir()
    files = [path for path in job.undisturbed.rglob("*") if path.is_file()]
    needed = sum(-(-path.stat().st_size // 4096) * 4096 for path in files)
    mount = "mount -t tmpfs -o size=$0 none disk && echo mounted && exec sleep 600"
    holder = start(*namespaces("--mount"), "sh", "-c", mount, needed // 2)
    holder.until(lambda: "mounted" in holder.output)
    inside = ["nsenter", f"--target={holder.process.pid}", "--mount"]
    command = [*inside, *job.command(disk / "out", "--workers", 1)]

    # First a worker's write fails, and then, near the end, the driver's own.
    for next_size in (needed - 4 * 4096, 3 * needed):
        assert "is full" in last_line(start(*command).finish(status=2))
        copy = tmp_path / f"copy-{next_size}"
        subprocess.run([*inside, "cp", "-r", disk / "out", copy], check=True)
        job.check_readable(copy)
        subprocess.run([*inside, "mount", "-o", f"remount,size={next_size}", disk], check=True)
    start(*command).finish()
    subprocess.run([*inside, "cp", "-r", disk / "out", tmp_path / "out"], check=True)
    job.check_result(tmp_path / "out")


def test_a_frozen_scheduler_does_not_hang_the_run(start, monkeypatch):
    monkeypatch.setattr(watch, "SILENCE_SECONDS", 2)
    address, scheduler = start_cluster(start, 1, "--no-dashboard")
    with pytest.raises(ClusterLost), connect(address, None) as client:
        scheduler.process.send_signal(signal.SIGSTOP)
        list(run_tasks(client, [delayed(abs)(-1)]))
