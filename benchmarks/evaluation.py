"""The speed of one evaluation, against FFT descriptors of the same ready-made sections.

python -m benchmarks.evaluation
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from threadpoolctl import threadpool_limits

import dcrack
from benchmarks.workload import MODEL
from dcrack.calibration.journal import read_journal
from dcrack.calibration.losses import EnergyLoss
from dcrack.calibration.pool import Pool, choose_particles, pool_diameters
from dcrack.cluster.connect import connect
from dcrack.descriptors.describing import Descriptions
from dcrack.descriptors.planar import H_MAX, Binning
from dcrack.images.denoising import NO_DENOISING, PAPER_PIXEL_SIZE, Denoising
from dcrack.images.observation import Observation
from dcrack.model.bits import phase_image
from dcrack.model.defects import Lot
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.model.slices import SLICES
from dcrack.store.sections import write_sections

PIXEL = 0.036
PLAIN = Observation.like(PIXEL, NO_DENOISING)
DENOISED = Observation.like(PAPER_PIXEL_SIZE, Denoising())


def timed(work, repeats=1):
    """The median processor time, and the last result. `work` takes the number of the repeat."""
    seconds = []
    for repeat in range(repeats):
        start = time.process_time()
        result = work(repeat)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def make_scenes(observation, count=32, model=MODEL):
    diameters = pool_diameters(model.sizes, 100, np.array([1.0]))
    pool = Pool("", model, diameters, observation, Binning(PIXEL), True, 0)
    cuts = map(pool.cut, choose_particles(diameters, count, 0.5))
    return [
        pool.set_up(pristine.host(model.grains.grain_size), slices) for pristine, slices in cuts
    ]


def crack(scenes, observation, repeat, model=MODEL):
    for rank, (host, slices, outlines) in enumerate(scenes):
        voids = model.voids(host, Lot(np.uint64(repeat), rank)).rasterize(slices)
        yield outlines, observation.observe_cracks(voids, slices.outlines, outlines.bits)


def evaluate(scenes, observation, repeat, model=MODEL, *, with_totals=False):
    """Grow, rasterize and take all four descriptors, with new cracks at every repeat."""
    return Descriptions.joined(
        [
            outlines.describe(cracks, with_solid=True, with_totals=with_totals)
            for outlines, cracks in crack(scenes, observation, repeat, model)
        ]
    )


def fft_baseline(images):
    reach = int(np.ceil(H_MAX / PIXEL))
    for image in images:
        shape = [fft.next_fast_len(side + reach, real=True) for side in image.shape]
        for mask in (image == CRACK, image == SOLID, image != BACKGROUND):
            spectrum = fft.rfft2(mask, shape)
            fft.irfft2(spectrum * spectrum.conj(), shape)
        ndimage.distance_transform_edt(image != BACKGROUND)
        ndimage.label(image == CRACK, np.ones((3, 3)))


def porespy_seconds(images):
    import porespy

    some = [image for image in images[::16] if min(image.shape) > 20]
    porespy.metrics.two_point_correlation(some[0] == CRACK)
    seconds, _ = timed(lambda _: [porespy.metrics.two_point_correlation(i == CRACK) for i in some])
    return seconds * len(images) / len(some)


def whole_evaluation(images):
    """Wall time between journal entries of a Nelder-Mead search on one worker."""
    sizes = MODEL.sizes
    with tempfile.TemporaryDirectory() as scratch, connect(None, 1) as client:
        sections, run = Path(scratch, "sections.zarr"), Path(scratch, "run")
        large = [image for image in images if np.count_nonzero(image) > 1000]
        write_sections(sections, large[:: max(1, len(large) // 400)][:500], PIXEL, NO_DENOISING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dcrack.DcrackWarning)
            lognormal = sizes.median, sizes.log_sigma
            dcrack.calibrate(
                sections, out=run, lognormal=lognormal, max_evaluations=150, cluster=client
            )
        searching = [entry for entry in read_journal(run) if entry.stage.startswith("search")]
        return float(np.median([entry.seconds for entry in searching[10:]]))


def growth(name, small, large):
    """Time and peak memory of `large` over those of `small`."""
    figures = []
    for work in (small, large):
        tracemalloc.start()
        work(0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures.append((timed(work, 3)[0], peak))
    seconds, memory = np.divide(figures[1], figures[0])
    print(f"Ten times the {name}: {seconds:.1f}× the time, {memory:.1f}× the memory")


def report_growth(scenes):
    few, many = scenes[::4], scenes[::4] * 10
    growth("particles", lambda n: evaluate(few, PLAIN, n), lambda n: evaluate(many, PLAIN, n))

    simulated = evaluate(scenes, PLAIN, 0, with_totals=True)
    measured = evaluate(scenes * 6, PLAIN, 1, with_totals=True)
    losses = [EnergyLoss(measured.rows(np.arange(5000)[::step])) for step in (10, 1)]
    particles = np.arange(len(scenes)).repeat(SLICES)
    growth("measured sections (loss)", *(lambda _, f=f: f(simulated, particles) for f in losses))

    fine = MODEL.with_values({"grain_size": MODEL.grains.grain_size / 10 ** (1 / 3)})
    growth("grains (pool)", *(lambda _, p=p: make_scenes(PLAIN, 1, p) for p in (MODEL, fine)))
    # The same crack area takes more of the smaller facets.
    more = MODEL.with_values({n: MODEL.values()[n] * 100 ** (1 / 3) for n in ("c_W1", "c_W2")})
    coarse_scenes, fine_scenes = make_scenes(PLAIN, 3), make_scenes(PLAIN, 3, fine)
    growth(
        "grains (evaluation)",
        lambda n: evaluate(coarse_scenes, PLAIN, n),
        lambda n: evaluate(fine_scenes, PLAIN, n, more),
    )


def main():
    evaluate(make_scenes(DENOISED, 1), DENOISED, 0)  # Compiles or loads the kernels.
    setting_up, scenes = timed(lambda _: make_scenes(PLAIN))
    images = [
        phase_image(outlines.bits, cracks, index)
        for outlines, cracks in crack(scenes, PLAIN, 0)
        for index in range(SLICES)
    ]
    fine_scenes = make_scenes(DENOISED)
    # In turns, since the speed of a shared machine drifts.
    rounds = [
        (
            timed(lambda _: fft_baseline(images))[0],
            timed(lambda n: evaluate(scenes, PLAIN, n), 7)[0],
            timed(lambda n: evaluate(fine_scenes, DENOISED, n), 7)[0],
        )
        for _ in range(5)
    ]
    baseline, plain, denoised = np.median(rounds, axis=0)
    crack_pixels = sum(np.count_nonzero(image == CRACK) for image in images)
    print(f"{len(images)} sections with {crack_pixels:,} crack pixels")
    print(f"One-time work on their 32 particles: {setting_up:.1f} s")
    print(f"FFT baseline: {baseline:.2f} s")
    print(f"Grow, draw, describe at 36 nm: {plain * 1e3:.0f} ms, {baseline / plain:.0f}× as fast")
    print(
        f"Drawn at 14.29 nm and denoised: {denoised * 1e3:.0f} ms, {denoised / plain:.1f}× as long"
    )
    whole = whole_evaluation(images)
    print(f"Whole evaluation on one worker: {whole * 1e3:.0f} ms, {baseline / whole:.0f}× as fast")
    other = porespy_seconds(images)
    print(f"PoreSpy's two-point function, cracks only: {other:.1f} s, {other / plain:.0f}× as long")
    report_growth(scenes)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
