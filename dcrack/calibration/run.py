"""The folder of a calibration: claiming it, and opening it once it is finished."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from distributed import Client

from dcrack.calibration.plan import Plan
from dcrack.calibration.target import store_target
from dcrack.cluster.connect import check_store
from dcrack.errors import DcrackError
from dcrack.images.observation import Observation
from dcrack.model.particle_model import ParticleModel
from dcrack.store.files import Location, absolute, is_url, read_json, write_json
from dcrack.store.lock import hold_lock
from dcrack.store.model import MODEL_NAME, model_from_dict, read_model_file
from dcrack.store.pool import create_pool
from dcrack.store.recipe import check_same_recipe
from dcrack.store.sections import MeasuredSections, read_sections

RECIPE_NAME = "run.json"
_KIND, _VERSION = "run", 1


def local_folder(out: Location) -> Path:
    if is_url(out):
        raise DcrackError(
            f"{out} is a URL, but a run appends to its journal. Give a folder on a file system "
            "that the workers share."
        )
    return Path(absolute(out))


@contextmanager
def claim_folder(out: Location, recipe: Mapping[str, Any], ours: tuple[str, ...]) -> Iterator[Path]:
    """Lock a run's folder and record its recipe. `ours` names the files that the run writes."""
    folder = local_folder(out)
    with hold_lock(folder):
        if (folder / RECIPE_NAME).exists():
            check_same_recipe(read_json(folder / RECIPE_NAME, _KIND, _VERSION), recipe, out)
        else:
            for name in (*ours, "zarr.json"):
                if (folder / name).exists():
                    raise DcrackError(f"{out} already holds a {name}. Choose another --out.")
            write_json(folder / RECIPE_NAME, _KIND, _VERSION, recipe)
        yield folder


def fill_pool(client: Client, plan: Plan, folder: Path) -> None:
    pool = plan.pool(folder)
    create_pool(pool.location)
    check_store(client, pool.location)
    store_target(client, pool, plan.sections)


def sections_reference(sections: Location, folder: Path) -> dict[str, str]:
    """Both paths are kept, so that a run is found alone or together with its sections."""
    location = absolute(sections)
    if is_url(location) or Path(location).drive != folder.drive:
        return {"location": location}
    return {"relative": Path(os.path.relpath(location, folder)).as_posix(), "location": location}


@dataclass(frozen=True)
class Run:
    folder: Path
    model: ParticleModel
    record: dict[str, Any]
    """All of model.json."""

    @cached_property
    def sections_location(self) -> str:
        reference = self.record["sections"]
        beside = self.folder / reference.get("relative", "")
        return absolute(beside) if (beside / "zarr.json").exists() else reference["location"]

    @cached_property
    def sections(self) -> MeasuredSections:
        sections = read_sections(self.sections_location)
        if sections.fingerprint != self.record["sections"]["fingerprint"]:
            raise DcrackError(
                f"{self.sections_location} no longer holds the sections that {self.folder} was "
                "fitted to. Restore them, or calibrate again into another --out."
            )
        return sections

    @property
    def observation(self) -> Observation:
        return self.sections.observation


def open_run(run: Location) -> Run:
    """A finished calibration, given as its folder or its model.json."""
    record = read_model_file(run)
    if "sections" not in record:
        raise DcrackError(f"{run} does not come from a calibration. Give the --out of one.")
    path = Path(absolute(run))
    folder = path if (path / MODEL_NAME).exists() else path.parent
    return Run(folder, model_from_dict(record, run), record)
