"""Time, size, file count and driver memory of two geometry-only libraries, one ten times the other.

python -m benchmarks.library [--count 10000] [--diameter 2um]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dcrack
from benchmarks.transport import peak_bytes


def write_library(count, diameter):
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        dcrack.generate("short", count=count, diameter=diameter, geometry_only=True, out=out)
        seconds = time.perf_counter() - started
        sizes = [path.stat().st_size for path in Path(out).rglob("*") if path.is_file()]
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    print(
        f"{count:,} particles of {diameter}: {seconds:.0f} s ({cpu:.0f} s of CPU), "
        f"{sum(sizes) / 1e6:.0f} MB in {len(sizes)} files, driver peak {peak_bytes() / 1e6:.0f} MB",
        flush=True,
    )
    return peak_bytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="of the larger library")
    parser.add_argument("--diameter", default="2um")
    arguments = parser.parse_args()
    peaks = []
    for count in (arguments.count // 10, arguments.count):
        # A process for each, as a peak of memory cannot be reset.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as driver:
            peaks.append(driver.submit(write_library, count, arguments.diameter).result())
    print(f"driver memory for ten times the particles: {peaks[1] / peaks[0]:.2f}×")


if __name__ == "__main__":
    main()
