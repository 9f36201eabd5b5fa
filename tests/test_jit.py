import os
import shutil
import subprocess
import sys
from pathlib import Path

import dcrack

KERNELS = """
from dcrack.jit import kernel

@kernel
def square(x):
    return x * x

@kernel
def total(n):
    return square(n - 1) + square(n - 2) + 1

print(flush=True)
input()
print(total(4), len(total.stats.cache_misses))
"""


def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    options = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
    }
    pair = [subprocess.Popen([sys.executable, tmp_path / "kernels.py"], **options) for _ in "ab"]
    for process in pair:
        process.stdout.readline()
    for process in pair:
        os.write(process.stdin.fileno(), b"\n")
    assert sorted(process.communicate()[0].split() for process in pair) == [
        [b"14", b"0"],
        [b"14", b"1"],
    ]


def test_a_kernel_is_compiled_anew_when_a_file_that_it_calls_changes(tmp_path):
    package = tmp_path / "dcrack"
    shutil.copytree(Path(dcrack.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "outer.py").write_text(
        "from dcrack.jit import kernel\nfrom dcrack.inner import f\ng = kernel(lambda: f())"
    )
    for value in (1, 2):
        (package / "inner.py").write_text(
            f"from dcrack.jit import inline\nf = inline(lambda: {value})"
        )
        command = [sys.executable, "-B", "-c", "from dcrack.outer import g; print(g())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value
