"""From microscope images to a store of particle sections."""

import os
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from dcrack.cluster.connect import Cluster, check_store, connect
from dcrack.cluster.tasks import run_with_progress
from dcrack.errors import DcrackError, warn
from dcrack.images.denoising import NO_DENOISING, Denoising
from dcrack.images.listing import Frame, Listing, list_images
from dcrack.images.masks import MaskedImage
from dcrack.images.pairing import Run, frames_to_size, read_together
from dcrack.images.phase_values import GREY, Phases, PhaseValues, parse_phases
from dcrack.images.pixel_sizes import PixelSize, pixel_sizes
from dcrack.method import method_named
from dcrack.steps import prepare_tasks as tasks
from dcrack.steps.prepare_cautions import cautions, check_image_sizes
from dcrack.steps.prepare_table import captions, csv_table, judge, store_columns
from dcrack.store import findings
from dcrack.store.files import Location, absolute, join
from dcrack.store.lock import hold_lock
from dcrack.store.sections import is_finished, open_sections, write_store
from dcrack.text import Numbers, name_some, parse_numbers
from dcrack.units import Length, format_length, parse_length

File = str | os.PathLike[str]

_MIN_DIAMETER, _MIN_DIAMETER_IN_PIXELS = 0.5, 15


def prepare(
    images: File | Sequence[File],
    *,
    out: Location,
    pixel_size: PixelSize | None = None,
    phases: Phases | None = None,
    denoise: bool = True,
    min_diameter: Length | None = None,
    exclude: Numbers | None = None,
    train: File | None = None,
    strokes: File | None = None,
    seed: int = 0,
    method: str = "default",
    workers: int | None = None,
    cluster: Cluster = None,
) -> xr.Dataset:
    """Cut one section for each whole particle out of segmented or grey images.

    Touching particles are separated. Those that the frame cuts, and second sightings in
    overlapping frames, are dropped and counted. Besides the sections, `out` gets an overlay for
    each image in `overlays/` and a table of descriptors in `sections.csv`. A repeated call
    resumes, or returns the finished store.

    Args:
        images: Image files, or folders of them.
        out: The zarr store to write.
        pixel_size: Such as "14.29nm"; by default what the files state. Different sizes are given
            by file name, as in {"*": "14nm", "overview-*": "28nm"}, and resampled to the coarsest.
        phases: Such as "solid=128,crack=0". Without a crack value, the cracks are the gaps inside
            a particle's closed outline. "grey" and "numbered" say what kind the images are. By
            default the phases are worked out where that is unambiguous.
        denoise: Whether cracks are opened by 14 nm and closed by 43 nm before they are measured.
        min_diameter: Smaller sections are dropped. By default 0.5 µm, or 15 pixels if that is more.
        exclude: The numbers, from the overlays, of particles to leave out.
        train: A grey image on which to train a pixel classifier for all `images`.
        strokes: Labels drawn on `train`, whose values `phases` names. Others are unlabelled.
        seed: Accepted like in every step. The sections do not depend on it.
        method: Likewise: both methods prepare images in the same way.
        workers: The number of workers; one for each core by default.
        cluster: A cluster file, a scheduler address or a Dask client; a local cluster by default.

    Returns:
        The tables of sections, dropped particles and images, with the counts in `attrs`.
    """
    method_named(method)
    given = None if phases is None else parse_phases(phases)
    excluded = parse_numbers(() if exclude is None else exclude, "--exclude")
    training = _training(train, strokes, given)
    listing = list_images(
        [images] if isinstance(images, str | os.PathLike) else images,
        leave_out=[training.frames[1].path] if training else [],
    )
    stated = frames_to_size(listing.frames) if pixel_size is None else listing.frames
    frames, sizes, doubts = pixel_sizes(stated, pixel_size)
    check_image_sizes(frames, sizes)
    if training and max(sizes) > 1.01 * min(sizes):
        raise DcrackError("A trained classifier suits one pixel size. Give it images of only one.")
    job = tasks.Job(
        absolute(out),
        max(sizes),
        max(_MIN_DIAMETER, _MIN_DIAMETER_IN_PIXELS * max(sizes))
        if min_diameter is None
        else parse_length(min_diameter, "--min-diameter"),
        Denoising() if denoise else NO_DENOISING,
    )
    names = [frame.name for frame in listing.frames]
    recipe = {
        "pixel size": sizes[0]
        if len(set(sizes)) == 1
        else {frame.name: size for frame, size in zip(frames, sizes, strict=True)},
        "phases": given and str(given),
        "denoise": denoise,
        "min diameter": None if min_diameter is None else job.smallest,
        "exclude": excluded,
        "training": training and training.digests,
        "content of": listing.digests,
        "order of the files": f"{zlib.crc32(repr(names).encode()):08x}",
    }
    with hold_lock(out):
        findings.check_folder(out, recipe)
        if not is_finished(out):
            with connect(cluster, workers) as client:
                check_store(client, job.out)
                run = partial(_run, client)
                found, strays = read_together(run, listing.frames, GREY if training else given)
                found, sizes = _with_pixel_sizes(found, pixel_size)
                findings.begin(out, recipe)
                if training and not findings.read_classifier(out):
                    image, marks = training.frames
                    named = given if isinstance(given, PhaseValues) else None
                    with findings.abandoned_on_bad_input(out):
                        run("Training", [partial(tasks.train, job, image, marks, named)])
                _find_sections(run, job, listing, found, sizes, excluded, doubts + strays)
        findings.clear_findings(out)
    dataset = open_sections(out)
    for caution in dataset.attrs["warnings"]:
        warn(caution)
    return dataset


def _training(
    train: File | None, strokes: File | None, given: PhaseValues | str | None
) -> Listing | None:
    if train is None and strokes is None:
        return None
    if train is None or strokes is None or isinstance(given, str):
        raise DcrackError(
            "Training needs a grey image and the labels drawn on it, as in --train image.tif "
            "--strokes labels.png --phases solid=1,crack=2,background=3."
        )
    listing = list_images([train, strokes])
    if len(listing.frames) != 2:
        raise DcrackError("--train and --strokes must be two files with one image each.")
    return listing


def _run(client: Client, title: str, calls: Sequence[partial[Any]]) -> list[Any]:
    return run_with_progress(client, title, [dask.delayed(call, pure=False)() for call in calls])


def _with_pixel_sizes(
    images: list[MaskedImage], given: PixelSize | None
) -> tuple[list[MaskedImage], list[float]]:
    """An image and its masks have one pixel size, which any of them may state."""
    images = [image.with_one_scale() for image in images]
    frames, sizes, _ = pixel_sizes([f for image in images for f, _ in image.layers], given)
    found = iter(zip(frames, sizes, strict=True))
    sized = []
    for at, image in enumerate(images):
        own_frames, own_sizes = zip(*islice(found, len(image.layers)), strict=True)
        if max(own_sizes) > 1.01 * min(own_sizes):
            raise DcrackError(
                f"{name_some([frame.name for frame in own_frames])} are one image, but have pixel "
                f"sizes of {', '.join(map(format_length, own_sizes))}. Give one --pixel-size."
            )
        images[at] = image.with_frames(own_frames)
        sized.append(own_sizes[0])
    return images, sized


def _find_sections(
    run: Run,
    job: tasks.Job,
    listing: Listing,
    images: list[MaskedImage],
    sizes: list[float],
    excluded: list[int],
    doubts: list[str],
) -> None:
    frames = [image.frame for image in images]
    todo = [index for index in range(len(frames)) if not findings.has_findings(job.out, index)]
    run(
        "Finding particles",
        [partial(tasks.examine, job, at, images[at], sizes[at]) for at in todo],
    )
    parts = [findings.read_table(job.out, index) for index in range(len(frames))]
    with findings.abandoned_on_bad_input(job.out):
        table = judge(parts, sizes, excluded)
    overlays = _overlay_names(frames)
    groups = [table[table["image_index"] == index] for index in range(len(frames))]
    drawings = [
        partial(tasks.draw, job, at, overlays[at], rows["number"].tolist(), captions(rows))
        for at, rows in enumerate(groups)
    ]
    run("Drawing overlays", drawings)
    with findings.abandoned_on_bad_input(job.out):
        _check_any_kept(table, job)

    def sections() -> Iterator[np.ndarray]:
        for index, rows in enumerate(groups):
            kept = np.flatnonzero(rows["reason"] == "").tolist()
            yield from findings.read_found_sections(job.out, index, kept)

    names = [frame.name for frame in frames]
    columns = store_columns(table) | {
        "image_name": names,
        "image_pixel_size": sizes,
        "image_read_as": [str(part["read_as"]) for part in parts],
        "image_overlay": overlays,
    }
    attributes = {
        "specks": sum(int(part["specks"]) for part in parts),
        "min_diameter_um": job.smallest,
        "passed_over": listing.passed_over,
        "warnings": [
            *doubts,
            *(str(warning) for part in parts for warning in part.get("warnings", ())),
            *cautions(table, images, sizes),
        ],
    }
    findings.write_csv(job.out, csv_table(table, names))
    write_store(job.out, sections(), columns, job.pixel_size, job.denoising, attributes)


def _overlay_names(frames: Sequence[Frame]) -> list[str]:
    digits = len(str(len(frames)))
    stems = (re.sub(r"[^\w-]+", "-", frame.name.replace(frame.path.suffix, "")) for frame in frames)
    return [
        f"{findings.OVERLAYS}/{at:0{digits}}-{stem[-60:]}.png" for at, stem in enumerate(stems, 1)
    ]


def _check_any_kept(table: pd.DataFrame, job: tasks.Job) -> None:
    if (table["reason"] == "").any():
        return
    counts = ", ".join(f"{count} {why}" for why, count in Counter(table["reason"]).items())
    raise DcrackError(
        f"There is no whole particle in the images ({counts or 'none at all'}) at a pixel size of "
        f"{format_length(job.pixel_size)}. A particle must lie clear of the frame and be at least "
        f"{format_length(job.smallest)} across. Look at {join(job.out, findings.OVERLAYS)}, and "
        "check --phases, --pixel-size and --min-diameter."
    )
