"""The 3D descriptors of one particle but diffusion, against the paper's three dijkstra3d fields.

python -m benchmarks.transport [--diameter 10]
"""

import argparse
import resource
import sys
import time

import dijkstra3d
import numpy as np
from scipy import ndimage

from benchmarks.workload import MODEL
from dcrack.descriptors.transport import describe_volume
from dcrack.model.particle_model import VOXEL_SIZE
from dcrack.model.phases import BACKGROUND, SOLID


def peak_bytes():
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale


def dijkstra_field(transport, targets):
    """The field and the CPU time of the call alone, which is spared the whole background."""
    shore = targets & ndimage.maximum_filter(transport, size=3)
    body, sources = (transport | shore).T, np.argwhere(shore.T)
    started = time.process_time()
    field = dijkstra3d.euclidean_distance_field(body, sources).T
    return field, time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--diameter", type=float, default=10.0, help="in µm")
    arguments = parser.parse_args()
    describe_volume(MODEL.particle(0, 0, diameter=3.0).voxels(VOXEL_SIZE), VOXEL_SIZE)  # compiles
    phases = MODEL.particle(0, 0, diameter=arguments.diameter).voxels(VOXEL_SIZE)

    before, started = peak_bytes(), time.process_time()
    values, _ = describe_volume(phases, VOXEL_SIZE)
    seconds, peak = time.process_time() - started, peak_bytes()
    print(f"{arguments.diameter:g} µm: {phases.shape} voxels")
    print(f"descriptors: {seconds:.1f} s of CPU, process peak {peak / 1e9:.2f} GB", end=" ")
    print(f"({(peak - before) / phases.size:.0f} bytes a voxel)")

    solid, background = phases == SOLID, phases == BACKGROUND
    depths, total = dijkstra_field(~background, background)
    for name, targets in (("tau_liquid", ~solid), ("tau_solid", background)):
        lengths, spent = dijkstra_field(solid, targets)
        ratios = lengths[solid] / depths[solid]
        total += spent
        print(f"{name}: {values[name]:.4f}; on the grid {ratios[np.isfinite(ratios)].mean():.4f}")
    print(f"three dijkstra3d fields: {total:.1f} s of CPU")
    print(f"speed-up: {total / seconds:.1f}×")


if __name__ == "__main__":
    main()
