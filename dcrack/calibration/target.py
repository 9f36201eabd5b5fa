"""The measured sections, described once and kept beside the pool."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from dask import delayed
from distributed import Client

from dcrack.calibration.losses import LOSSES, Loss
from dcrack.calibration.moments import Moments
from dcrack.calibration.pool import Pool
from dcrack.calibration.scene import Canvas, Described
from dcrack.cluster.tasks import run_tasks
from dcrack.descriptors.planar import Binning, Descriptors
from dcrack.images.observation import Observation
from dcrack.store.pool import has_entry, read_entry, write_entry
from dcrack.store.sections import MeasuredSections

_ENTRY = "measured"
_SECTIONS_PER_TASK = 64


@dataclass(frozen=True)
class Target:
    """What one population is fitted to."""

    measured: Described
    loss: Loss
    moments: Moments

    @classmethod
    def load(cls, pool: Pool, population: str, loss: str) -> "Target":
        arrays, facts = read_entry(pool.location, _ENTRY)
        descriptors = Descriptors(*(arrays[name] for name in Descriptors._fields))
        totals = dict(zip(facts["totals"], arrays["totals"], strict=True))
        members = population_members(population, arrays["is_long"])
        measured = Described(descriptors, totals).rows(members)
        moments = Moments(measured, arrays["pool_section_diameters"], pool.diameters)
        return cls(measured, LOSSES[loss](measured.descriptors), moments)


def population_members(population: str, is_long: np.ndarray) -> np.ndarray:
    return {"all": np.ones_like(is_long), "short": ~is_long, "long": is_long}[population]


def store_target(client: Client, pool: Pool, sections: MeasuredSections) -> None:
    """Build the pool and describe the sections, unless an earlier run has."""
    if has_entry(pool.location, _ENTRY):
        return
    pool_sections = pool.build(client, sections.framing)
    describe = partial(_describe, sections.pixel_size, sections.observation, pool.binning)
    tasks = (
        delayed(partial(describe, raw[first : first + _SECTIONS_PER_TASK]), "measured")()
        for raw in (sections.raw, sections.cut.raw)
        for first in range(0, len(raw), _SECTIONS_PER_TASK)
    )
    measured = Described.joined(list(run_tasks(client, tasks)))
    arrays = {
        **measured.descriptors._asdict(),
        "totals": np.array(list(measured.totals.values())),
        "is_long": np.append(sections.is_long, sections.cut.is_long),
        "pool_section_diameters": pool_sections,
    }
    write_entry(pool.location, _ENTRY, arrays, {"totals": list(measured.totals)})


def _describe(
    pixel_size: float, observation: Observation, binning: Binning, raw: Sequence[np.ndarray]
) -> Described:
    outlines, cracks = observation.observe_packed(list(raw), pixel_size)
    return Canvas.of(outlines, binning).describe(cracks, with_solid=True, with_totals=True)
