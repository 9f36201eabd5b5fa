import os
import subprocess
import sys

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
