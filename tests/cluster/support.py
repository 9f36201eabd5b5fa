"""Helpers for tests that start real processes."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(sys.executable).parent
DCRACK = PROGRAMS / "dcrack"


def unavailable(reason):
    """Skip on a developer's machine. CI has installed everything, so there it is a failure."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    return found or unavailable(f"{name} is not installed: run .ci/system-packages")


def package(name):
    try:
        return import_module(name)
    except ImportError:
        return unavailable(f"{name} is not installed: it comes with the dev extra")


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def namespaces(*kinds):
    """The start of a command that runs in new namespaces of these kinds."""
    command = [program("unshare"), *kinds]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        unavailable("namespaces cannot be made: run as root")
    return command


class Background:
    """A command whose output goes to a file."""

    def __init__(self, command, log, env=None, **options):
        self.log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
                process_group=0,
                **options,
            )

    @property
    def output(self):
        return self.log.read_text()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def until(self, condition):
        """Wait for something that must happen while the command runs."""

        def check():
            assert self.process.poll() is None, f"ended too early:\n{self.output}"
            return condition()

        return wait_until(check)

    def signal_group(self, number):
        """As a terminal does on Ctrl-C."""
        os.killpg(self.process.pid, number)

    def finish(self, status=0):
        assert self.process.wait(240) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill(self):
        if self.process.poll() is None:
            for process in [*self.children(), self.process]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()


@contextmanager
def background(command, log, **options):
    running = Background(command, log, **options)
    try:
        yield running
    finally:
        running.kill()


def listening_hosts(processes):
    return [
        connection.laddr.ip
        for process in processes
        for connection in process.net_connections("inet")
        if connection.status == psutil.CONN_LISTEN
    ]


def scheduler_command(port, dashboard_port=0):
    loopback = ["--host", "127.0.0.1", "--dashboard-address", f"127.0.0.1:{dashboard_port}"]
    return [PROGRAMS / "dask", "scheduler", "--port", port, *loopback]


def worker_command(address):
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    return [PROGRAMS / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback]


def start_cluster(start, workers, *scheduler_options, dashboard_port=0):
    """A scheduler and workers as a user would start them. Returns its address and the scheduler."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler = start(*scheduler_command(port, dashboard_port), *scheduler_options)
    for _ in range(workers):
        start(*worker_command(address))
    scheduler.until(lambda: is_listening(port))
    return address, scheduler
