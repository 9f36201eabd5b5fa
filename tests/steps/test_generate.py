import errno
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
import zarr

import dcrack
from dcrack import DcrackError, DcrackWarning
from dcrack.model.presets import PRESETS
from dcrack.model.sizes import SizeDistribution
from dcrack.store import disk, parking
from dcrack.store.library import Library, Recipe, write_particle
from dcrack.store.model import write_model

VOXEL = 0.06
MODEL = replace(
    PRESETS["long"],
    sizes=SizeDistribution(1.8, 0.2),
    voxel_size=VOXEL,
)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    write_model(path, MODEL, {})
    return path


@pytest.fixture(scope="module")
def library(model, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("library") / "library.zarr"
    dcrack.generate(model, count=4, out=out, seed=3, cluster=client)
    return out


@pytest.fixture
def copy(library, tmp_path):
    return shutil.copytree(library, tmp_path / "copy.zarr")


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_plain_xarray_lazily_reads_particles_of_different_sizes(library):
    dataset = xr.open_zarr(library)
    assert dataset["phases"].chunks and dataset["diameter"].attrs["units"] == "um"
    assert len(np.unique(dataset["box_shape"], axis=0)) > 1
    for index in (0, 3):
        particle, stored = MODEL.particle(3, index), dataset.isel(particle=index)
        phases = particle.voxels(VOXEL)
        box = tuple(map(slice, stored["box_shape"].values))
        values = {name: stored[name].compute(scheduler="sync").values for name in stored}
        np.testing.assert_array_equal(values["phases"][box], phases)
        np.testing.assert_array_equal(values["grains"][box], particle.grains(VOXEL, phases))
        assert values["phases"].sum() == phases.sum()
        assert values["porosity"] == np.mean(phases[phases > 0] == 2)
        assert values["crack_width"] == particle.crack_width
        assert values["slices"][4].sum() in phases.sum(axis=(1, 2))


def test_extending_gives_the_same_files_as_one_go(model, library, client, tmp_path):
    for count in (1, 4):
        result = dcrack.generate(model, count=count, out=tmp_path, seed=3, cluster=client)
        assert result.sizes["particle"] == count
    assert contents(tmp_path) == contents(library)


def test_geometry_that_workers_park_is_stored_like_any_other(client, tmp_path):
    dcrack.generate("long", count=2, diameter=5, geometry_only=True, out=tmp_path, cluster=client)
    made, stored = PRESETS["long"].particle(0, 1, diameter=5.0), Library(tmp_path).particle(1)
    assert made.to_arrays()["crack_corners"].nbytes > parking.FEWEST_BYTES
    np.testing.assert_equal(stored.to_arrays(), made.to_arrays())
    assert not (tmp_path / parking.FOLDER).exists()


def test_a_passing_fault_does_not_end_the_reading(library, monkeypatch):
    read, faults = zarr.Array.__getitem__, [OSError(errno.ESTALE, "Stale file handle")] * 2

    def falter(array, selection):
        if faults:
            raise faults.pop()
        return read(array, selection)

    monkeypatch.setattr(disk, "PAUSES", (0, 0))
    monkeypatch.setattr(zarr.Array, "__getitem__", falter)
    assert Library(library).particle(1).diameter == MODEL.particle(3, 1).diameter
    assert not faults


def test_what_a_killed_run_left_is_not_seen_and_then_replaced(model, library, client, tmp_path):
    dcrack.generate(model, count=2, out=tmp_path, seed=3, cluster=client)
    before = xr.open_zarr(tmp_path, chunks=None).load()
    write_particle(str(tmp_path), Recipe(**Library(tmp_path).recipe | {"model": MODEL}), 3)
    (tmp_path / "grains" / "c.3.0.0.0").rename(tmp_path / "grains" / ".c.3.0.0.0.1.partial")
    xr.testing.assert_identical(xr.open_zarr(tmp_path, chunks=None), before)
    dcrack.generate(model, count=4, out=tmp_path, seed=3, cluster=client)
    assert contents(tmp_path) == contents(library)


def test_geometry_alone_gives_the_same_voxels(model, library, client, tmp_path):
    result = dcrack.generate(
        model, count=3, out=tmp_path, seed=3, geometry_only=True, cluster=client
    )
    assert "phases" not in result
    xr.testing.assert_identical(dcrack.open_particle(tmp_path, 2), dcrack.open_particle(library, 2))
    finer = dcrack.open_particle(library, 2, voxel_size="30nm")
    np.testing.assert_array_equal(finer["phases"], MODEL.particle(3, 2).voxels(0.03))
    assert abs(float(finer["x"].weighted(finer["phases"] > 0).mean())) < 0.05
    with pytest.raises(DcrackError, match="no particle 3: it holds 3"):
        dcrack.open_particle(tmp_path, 3)


def test_the_papers_method_sets_the_rule_of_a_preset_only(model, client, tmp_path):
    options = {"count": 1, "diameter": 1.0, "geometry_only": True, "method": "paper"}
    for source, rule in (("short", "paper"), (model, "running_mean")):
        dcrack.generate(source, out=tmp_path / rule, cluster=client, **options)
        assert Library(tmp_path / rule).recipe["model"]["normal_rule"] == rule


def test_sizes_replace_the_models_distribution(client, tmp_path):
    sizes = ["1um", "1.1um", "1.2um"]
    result = dcrack.generate("short", count=3, out=tmp_path, sizes=sizes, cluster=client)
    assert result["diameter"].values == pytest.approx(1.1, abs=0.25)


def test_other_settings_are_refused_and_a_smaller_count_loses_nothing(model, library, copy):
    with pytest.raises(DcrackError, match="seed was 3 and is now 4"):
        dcrack.generate(model, count=9, out=copy, seed=4)
    with pytest.warns(DcrackWarning, match="already holds 4"):
        dcrack.generate(model, count=2, out=copy, seed=3)
    assert contents(copy) == contents(library)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    with pytest.raises(DcrackError, match=r"thesis\.tex"):
        dcrack.generate("short", count=1, out=tmp_path)
    assert contents(tmp_path) == {"thesis.tex": b"precious"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "--count is 0"),
        ({"diameter": "8um", "sizes": [5, 8, 12]}, "Give only one"),
        ({"diameter": "8"}, "not a number with a unit"),
        ({"diameter": "8nm"}, "less than 4 voxels"),
        ({"diameter": "8mm"}, "grains"),
        ({"voxel_size": "0.5nm"}, r"GB of memory.*--voxel-size \d+nm or more"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, message, client, tmp_path):
    with pytest.raises(DcrackError, match=message):
        dcrack.generate("short", **{"count": 1, **options}, out=tmp_path / "new", cluster=client)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["phases/c.1.0.0.0", "grains/c.1.0.0.0", "crack_widths/c.0"])
@pytest.mark.parametrize("is_lost", [False, True])
def test_a_broken_copy_is_never_read_as_whole(copy, name, is_lost):
    (copy / name).write_bytes((copy / name).read_bytes()[:-9])
    if is_lost:
        (copy / name).unlink()
    with pytest.raises(DcrackError, match="is damaged"):
        dcrack.open_particle(copy, 1)


@pytest.mark.slow
def test_the_command_reports_the_particles(cli, model, copy):
    done = cli("generate", model, "--count", 4, "--seed", 3, "--out", copy, "--json")
    assert json.loads(done.stdout)["particles"] == 4
