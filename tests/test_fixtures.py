"""What each release stored must open, whole, and give what it gave then."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dcrack
from dcrack.calibration.journal import read_journal
from dcrack.calibration.run import open_run
from dcrack.reporting.truth import read_truth
from dcrack.store.analysis import open_analysis
from dcrack.store.files import read_json
from dcrack.store.findings import read_classifier
from dcrack.store.model import load_model, model_from_dict
from dcrack.store.pool import read_entry
from dcrack.store.snapshot import read_snapshot
from dcrack.validation.result import read_validation

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("fixtures/*/expected.json"))


def sums(prefix, arrays):
    """Weighted by position, so that a change of order shows too."""
    found = {}
    for name, array in arrays.items():
        values = np.ravel(array)
        if values.dtype.kind in "biuf":
            values = np.nan_to_num(values.astype(float), posinf=-1)
            found[f"{prefix} {name}"] = float(np.sum(values * (1 + np.arange(len(values)) % 7)))
    return found


def contents(folder):
    run = open_run(folder / "run")
    analysis = folder / "library.zarr" / "analysis"
    return {
        **sums("sections", xr.open_zarr(folder / "sections.zarr")),
        **sums("section", dict(enumerate(run.sections.raw))),
        **sums("classifier", vars(read_classifier(folder / "sections.zarr"))),
        **sums("model", run.model.values()),
        **sums("interval", run.record["uncertainty"]["quantities"]["porosity"]),
        **sums("split", {p.name: p.share for p in load_model(folder / "split").populations}),
        **sums("journal", {"loss": [entry.loss for entry in read_journal(run.folder)]}),
        **sums("pool", read_entry(str(run.folder / "pool.zarr"), "particle-1")[0]),
        **sums("target", read_entry(str(run.folder / "pool.zarr"), "measured")[0]),
        **sums("snapshot", {"evaluation": read_snapshot(run.folder)["evaluation"]}),
        **sums("validation", {n: d.distance for n, d in read_validation(run).descriptors.items()}),
        **sums("library", xr.open_zarr(folder / "library.zarr")),
        **sums("stored", dcrack.open_particle(folder / "library.zarr", 1)),
        **sums("drawn", dcrack.open_particle(folder / "geometry.zarr", 1)),
        **sums("analysis", open_analysis(analysis, maps=True)),
        **sums("truth", read_truth(folder)["quantities"]),
        **sums("run", read_json(run.folder / "run.json", "run", 1)),
        **sums("contrast", read_json(folder / "contrast.json", "contrast", 1)),
        **sums("comparison", read_json(folder / "comparison.json", "comparison", 1)),
        **sums("export", read_json(folder / "export" / ".dcrack-export", "export", 1)),
    }


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_the_stores_of_a_release_open_and_hold_what_they_held(folder):
    expected, found = json.loads((folder / "expected.json").read_text()), contents(folder)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert dcrack.status(folder / "run").state == "finished"


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_seed_still_gives_the_particles_of_a_stored_library(folder):
    stored = dcrack.open_particle(folder / "library.zarr", 1)
    recipe = xr.open_zarr(folder / "library.zarr").attrs["recipe"]
    particle = model_from_dict(recipe["model"]).particle(
        recipe["seed"], 1, diameter=recipe["diameter"]
    )
    np.testing.assert_array_equal(particle.voxels(recipe["voxel_size"]), stored["phases"])
