"""The step `export`: particles of a library as files for other programs."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import fsspec
import numpy as np
from distributed import Client

from dcrack.cluster.connect import Cluster, check_store, connect
from dcrack.cluster.memory import cluster_budget, run_within
from dcrack.cluster.monitor import Monitor
from dcrack.errors import DcrackError, check_choice
from dcrack.limits import MOST_PARTICLES
from dcrack.model.sizes import ball_volume
from dcrack.steps.analyze import analyze
from dcrack.steps.memory import check_fits, check_resolved
from dcrack.store.exports import pybamm, stl, tiff, vti
from dcrack.store.files import Location, absolute, exists, join, read_json, write_json, write_whole
from dcrack.store.library import Library
from dcrack.store.lock import hold_lock
from dcrack.store.recipe import check_same_recipe
from dcrack.text import Numbers, parse_numbers
from dcrack.units import Length

ENDINGS = {"tiff": ".tif", "taufactor": "-taufactor.tif", "vti": ".vti", "stl": ".stl"}
FORMATS = (*ENDINGS, "pybamm")
RECIPE_NAME = ".dcrack-export"

_BYTES_PER_VOXEL = 24
_FROM_PHASES = {
    "tiff": tiff.phases_tiff,
    "taufactor": tiff.taufactor_tiff,
    "stl": stl.solid_surface,
}


@dataclass(frozen=True)
class Export:
    format: str
    particles: tuple[int, ...]
    files: tuple[str, ...]


class _Job(NamedTuple):
    library: str
    out: str
    format: str
    voxel_size: float

    def file(self, index: int) -> str:
        return f"{self.out}/particle-{index:05d}{ENDINGS[self.format]}"


def export(
    library: Location,
    *,
    format: str,
    out: Location,
    particles: Numbers | None = None,
    voxel_size: Length | None = None,
    workers: int | None = None,
    cluster: Cluster = None,
) -> Export:
    """Write particles of a library as files for other programs, and return their names.

    No file is overwritten: the same call writes those that are missing.

    Args:
        library: A library, which may be geometry-only.
        format: "tiff" (ImageJ), "taufactor", "vti" (ParaView, DAMASK) or "stl" give one file for
            each particle. "pybamm" gives one parameter file for their mean.
        out: A folder. It can take several formats of one library.
        particles: Indices, or text such as "0-4,9"; all by default.
        voxel_size: Another size to draw the particles at than the library's own.
        workers: The number of workers; one for each core by default.
        cluster: A cluster file, a scheduler address or a Dask client; a local cluster by default.
    """
    check_choice("format", format, FORMATS)
    source = Library(library)
    indices, size = _choose(source, particles), source.voxel_size(voxel_size)
    check_resolved(source.read("diameter")[indices].min(), size)
    job = _Job(source.location, absolute(out).rstrip("/"), format, size)
    with hold_lock(out):
        if format == "pybamm":
            files = [_write_pybamm(source, job, indices, workers, cluster)]
        else:
            files = [job.file(index) for index in indices]
            if missing := _missing(source, job, indices):
                with connect(cluster, workers) as client:
                    _write_all(client, source, job, missing)
    return Export(format, tuple(indices), tuple(files))


def _choose(library: Library, particles: Numbers | None) -> list[int]:
    if particles is None:
        return list(range(library.leading(None)))
    indices = parse_numbers(particles, "--particles", MOST_PARTICLES)
    if not indices:
        raise DcrackError("--particles is empty. Give indices such as 0-4,9, or leave it out.")
    library.check_index(indices[-1])
    return indices


def _recipe(library: Library, job: _Job) -> dict[str, object]:
    return {"library": library.recipe, "voxel_size": job.voxel_size}


def _missing(library: Library, job: _Job, indices: list[int]) -> list[int]:
    """Files that are there already count only if an export of this library has written them."""
    done = {index for index in indices if exists(job.file(index))}
    if exists(record := join(job.out, RECIPE_NAME)):
        check_same_recipe(read_json(record, "export", 1), _recipe(library, job), job.out)
    elif done:
        raise _in_the_way(job.file(min(done)))
    return [index for index in indices if index not in done]


def _write_all(client: Client, library: Library, job: _Job, indices: list[int]) -> None:
    budget, voxels = cluster_budget(client), library.voxel_counts(job.voxel_size)[indices]
    check_fits(voxels.max(), _BYTES_PER_VOXEL, job.voxel_size, budget.alone)
    write_json(join(job.out, RECIPE_NAME), "export", 1, _recipe(library, job))
    for location in (job.library, job.out):
        check_store(client, location)
    task = partial(export_particle, job)
    with Monitor(client, "Exporting particles", len(indices)) as monitor:
        for _ in run_within(client, budget, task, indices, voxels * _BYTES_PER_VOXEL):
            monitor.advance()


def export_particle(job: _Job, index: int) -> None:
    library, size = Library(job.library), job.voxel_size
    phases = library.phases(index, size)
    if job.format == "vti":
        content = vti.image_data(phases, library.grains(index, phases, size), size)
    else:
        content = _FROM_PHASES[job.format](phases, size)
    write_whole(job.file(index), content)


def _write_pybamm(
    library: Library, job: _Job, indices: list[int], workers: int | None, cluster: Cluster
) -> str:
    results = analyze(
        job.library,
        out=None if library.is_writable() else join(job.out, "analysis"),
        count=indices[-1] + 1,
        voxel_size=job.voxel_size,
        workers=workers,
        cluster=cluster,
    ).isel(particle=indices)
    volumes = np.array([ball_volume(diameter) for diameter in results["diameter"].values])
    area = np.sum(results["crack_area_per_volume"].values * volumes)
    facets = library.read("facet_count")[indices].sum()
    side = np.sqrt(area / facets) if facets else library.recipe["model"]["pristine"]["grain_size"]
    mean = results.mean()
    content = pybamm.parameter_file(
        float(mean["diameter"]), float(mean["relative_surface_area"]), float(side)
    )
    file = join(job.out, "pybamm.json")
    if exists(file):
        with fsspec.open(file) as stored:
            if stored.read() != content:
                raise _in_the_way(file)
    write_whole(file, content)
    return file


def _in_the_way(file: str) -> DcrackError:
    return DcrackError(f"{file} is not from this export. Move it away, or choose another --out.")
