"""Time, size, file count and driver memory of two geometry-only libraries, one ten times the other.

python -m benchmarks.library [--count 10000] [--diameter 2um] [--repeat]

With --repeat the workers make one particle and repeat it, which leaves the share of the driver and
of the store.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dcrack
from benchmarks.emulation import repeat_particles
from benchmarks.transport import peak_bytes
from dcrack.cluster.connect import connect
from dcrack.model.presets import PRESETS
from dcrack.store.library import Recipe, write_particle
from dcrack.units import parse_length


def write_library(count, diameter, repeat):
    with tempfile.TemporaryDirectory() as out, connect(None, None) as client:
        recipe = Recipe(PRESETS["short"], 0, parse_length(diameter, "--diameter"), 0.036, True)
        first = write_particle(out, recipe, 0)
        particle = recipe.model.particle(0, 0, diameter=recipe.diameter)
        particle.grains(0.1, particle.voxels(0.1))  # Loads the kernels.
        if repeat:
            client.run(repeat_particles, [(first, 0)])
        options = {"diameter": diameter, "geometry_only": True, "cluster": client}
        started, driver = time.perf_counter(), time.process_time()
        dcrack.generate("short", count=count, out=out, **options)
        seconds, driver = time.perf_counter() - started, time.process_time() - driver
        peak, started = peak_bytes(), time.perf_counter()
        dcrack.open_particle(out, count - 1)
        opening = time.perf_counter() - started
        sizes = [path.stat().st_size for path in Path(out).rglob("*") if path.is_file()]
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    print(
        f"{count:,} particles of {diameter}: {seconds:.0f} s, {cpu:.0f} s of CPU, {driver:.0f} s "
        f"in the driver and scheduler; {sum(sizes) / 1e6:.0f} MB in {len(sizes)} files; driver "
        f"peak {peak / 1e6:.0f} MB; the last one opens in {opening:.2f} s",
        flush=True,
    )
    return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="of the larger library")
    parser.add_argument("--diameter", default="2um")
    parser.add_argument("--repeat", action="store_true")
    arguments = parser.parse_args()
    peaks = []
    for count in (arguments.count // 10, arguments.count):
        # A process for each, as a peak of memory cannot be reset.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as driver:
            peaks.append(
                driver.submit(write_library, count, arguments.diameter, arguments.repeat).result()
            )
    print(f"driver memory for ten times the particles: {peaks[1] / peaks[0]:.2f}×")


if __name__ == "__main__":
    main()
