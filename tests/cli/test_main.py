import subprocess
import sys

import pytest

from dcrack.cli.main import COMMANDS

WITH_COMMAND = """
import errno, signal, sys, time
from dcrack.cli.main import app, main
from dcrack.cluster.errors import scheduler_lost

class Finalized:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

@app.command("fail")
def fail():
    {}

sys.argv = ["dcrack", "fail"]
main()
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)


def test_help_lists_every_command_and_imports_nothing_heavy(cli):
    assert set(COMMANDS) <= set(cli("--help").stdout.split())
    loaded = python("import sys, dcrack.cli.main; print(*sys.modules)").stdout.split()
    assert {f"dcrack.cli.{name}" for name in COMMANDS} <= set(loaded)
    assert not {"numpy", "numba", "dask", "fsspec", "pydantic"} & set(loaded)


def test_a_misspelt_option_is_a_usage_error(cli):
    result = cli("status", "run", "--wach")
    assert (result.returncode, result.stdout) == (2, "")
    assert "--watch" in result.stderr


@pytest.mark.parametrize(
    ("statement", "status", "start"),
    [
        ("raise OSError(errno.ENOSPC, 'No space')", 2, "Error: The disk or your quota"),
        ("raise MemoryError", 2, "Error: Out of memory"),
        ("raise scheduler_lost()", 75, "Error: The connection"),
        ("Finalized(); time.sleep(600)", 143, "Stopped."),
    ],
    ids=["full disk", "memory", "cluster", "signal inside a finalizer"],
)
def test_a_failure_is_one_line(statement, status, start):
    result = python(WITH_COMMAND.format(statement))
    assert result.returncode == status
    assert result.stderr.startswith(start)
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGHUP", 0)])
def test_of_signals_that_the_shell_has_muted_only_ctrl_c_stops_the_command(name, status):
    muted = f"import signal; signal.signal(signal.{name}, signal.SIG_IGN)"
    result = python(muted + WITH_COMMAND.format(f"signal.raise_signal(signal.{name})"))
    assert result.returncode == status
