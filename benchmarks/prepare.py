"""`prepare` on a folder of segmented images with a truth.json: counts, scaling, grey renderings.

python -m benchmarks.prepare [FOLDER] [--only counts|scaling|grey]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from PIL import Image

import dcrack
from dcrack.cluster.connect import connect
from dcrack.images import grey
from dcrack.images.particles import Segmentation, find_particles
from tests.images.scenes import overlaps, porosity, render

RENDERINGS = {
    "blur 1, noise 10, shading 20%, edges +35": {},
    "blur 2.5": {"blur": 2.5},
    "blur 1.5, noise 25": {"blur": 1.5, "noise": 25},
    "blur 1.5, shading 40%, edges +70": {"blur": 1.5, "shading": 0.4, "edges": 70},
    "blur 1.5, white background": {"blur": 1.5, "levels": (128, 255, 0)},
}


def cpu_seconds():
    """Of this process and its workers."""
    process = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in [process, *process.children(recursive=True)])


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed_prepare(images, pixel_size, client):
    with tempfile.TemporaryDirectory() as out:
        wall, cpu = time.perf_counter(), cpu_seconds()
        found = dcrack.prepare(
            images, out=out, pixel_size=pixel_size, denoise=False, cluster=client
        )
        return found.attrs, time.perf_counter() - wall, cpu_seconds() - cpu


def counts(files, truth):
    with connect(None, 2) as client:
        found, wall, cpu = timed_prepare(files, truth["pixel_size_um"], client)
        peak = max(client.run(peak_megabytes).values())
    for key in ("sections", "duplicates", "mean_section_porosity"):
        print(f"{key}: {found[key]:.4g}, {found[key] / truth[key]:.3f} of the truth")
    print(f"{wall:.0f} s on two workers, {cpu:.0f} CPU s, {peak:.0f} MB a worker")


def scaling(files, truth):
    """Thirteen images against 130, at a sixth of the resolution to keep the run short."""
    images = [np.asarray(Image.open(file))[::6, ::6] for file in files]
    pixel_size = 6 * truth["pixel_size_um"]
    with tempfile.TemporaryDirectory() as folder, connect(None, 2) as client:
        paths = []
        for copy in range(10):
            for image in images:
                # Stretched a little more each time, so that most copies are no duplicates.
                size = (
                    round(image.shape[1] * 1.02 ** (copy - 4)),
                    round(len(image) / 1.02 ** (copy - 4)),
                )
                paths.append(Path(folder, f"{len(paths)}.png"))
                copied = image[::-1] if copy % 2 else image
                Image.fromarray(copied).resize(size, Image.Resampling.NEAREST).save(paths[-1])
        timed_prepare(paths[:4], pixel_size, client)  # imports and compilation
        results = []
        for count in (len(images), len(paths)):
            found, _, cpu = timed_prepare(paths[:count], pixel_size, client)
            peak = max(client.run(peak_megabytes).values())
            results.append((cpu, peak))
            print(f"{count} images: {found['sections']} sections, {cpu:.1f} CPU s, {peak:.0f} MB")
    time_ratio, memory_ratio = np.divide(results[1], results[0])
    print(
        f"Ten times the images: {time_ratio:.1f}× the time, {memory_ratio:.2f}× a worker's memory"
    )


def whole_particles(segmentation, pixel_size):
    found = find_particles(segmentation, pixel_size, 0.5)
    least = np.pi * (0.25 / pixel_size) ** 2
    return [p for p in found if p.area > least and not (p.is_truncated or p.is_irregular)]


def renderings(files, truth):
    """Each rendering of another image, against the particles of its labels."""
    pixel_size = truth["pixel_size_um"]
    for file, name in zip(files, [*RENDERINGS, "labels without a crack class"], strict=False):
        image = np.asarray(Image.open(file))
        true = whole_particles(Segmentation(image == 128, image == 0), pixel_size)
        numbers = np.zeros(image.shape, np.int32)
        for number, particle in enumerate(true, 1):
            numbers[particle.box][particle.phases > 0] = number
        rendered = render(image, **RENDERINGS[name]) if name in RENDERINGS else None
        start = time.process_time()
        if rendered is None:
            solid = image == 128
        else:
            solid = grey.find_solid(grey.clean(rendered.astype(np.float32)))[0]
        found = whole_particles(Segmentation(solid), pixel_size)
        seconds, iou = time.process_time() - start, overlaps(numbers, found)
        print(
            f"{name}: {len(found)} of {len(true)} particles, IoU {iou.mean():.3f} (least "
            f"{iou.min():.3f}), porosity {porosity(found) / porosity(true):.3f} of the truth, "
            f"{seconds:.0f} CPU s"
        )


if __name__ == "__main__":
    parts = {"counts": counts, "scaling": scaling, "grey": renderings}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared/data/known"))
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    known = json.loads((options.folder / "truth.json").read_text())
    for part in [options.only] if options.only else parts:
        parts[part](sorted(options.folder.glob("*.png")), known)
