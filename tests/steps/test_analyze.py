import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
import zarr

import dcrack
from dcrack import DcrackError, DcrackWarning
from dcrack.descriptors.diffusion import describe_diffusion
from dcrack.descriptors.transport import describe_volume
from dcrack.model.presets import PRESETS
from tests.descriptors.volumes import ball, shell_time

SMALL = {"diameter": "2um", "voxel_size": "60nm"}
SEGMENTED = {"voxel_size": "50nm", "phases": "solid=128,crack=0"}


@pytest.fixture(scope="module")
def original(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("library")
    dcrack.generate("long", count=3, out=out, cluster=client, **SMALL)
    return out


@pytest.fixture
def library(original, tmp_path):
    return shutil.copytree(original, tmp_path / "library.zarr")


@pytest.fixture
def tiff(tmp_path):
    tifffile.imwrite(tmp_path / "ball.tif", np.uint8([255, 128, 0])[ball(20, crack=(10, 13))])
    return tmp_path / "ball.tif"


def test_a_library_gives_its_facets_and_voxels_descriptors(library, client, cli):
    results = dcrack.analyze(library, cluster=client)
    particle = PRESETS["long"].particle(0, 2, diameter=2.0)
    phases = particle.voxels(0.06)
    expected = describe_volume(phases, 0.06)[0] | describe_diffusion(phases, 0.06)
    expected |= {
        name: getattr(particle, name)
        for name in ("diameter", "crack_area_per_volume", "crack_width")
    }
    assert {name: float(results[name][2]) for name in results} == expected
    table = pd.read_csv(library / "analysis" / "particles.csv", index_col="particle")
    pd.testing.assert_frame_equal(table, results.to_dataframe())
    summary = json.loads(cli("analyze", library, "--json").stdout)
    assert summary["particles"] == 3
    assert summary["mean"] == pytest.approx(table.mean().to_dict())


def test_it_resumes_follows_a_growing_library_and_adds_maps(library, client):
    first = dcrack.analyze(library, count=2, cluster=client)
    xr.testing.assert_identical(dcrack.analyze(library, count=2, cluster="not needed"), first)
    mapped = dcrack.analyze(library, count=1, maps=True, cluster=client)
    assert mapped.sizes["particle"] == 1
    dcrack.generate("long", count=4, out=library, cluster=client, **SMALL)
    results = dcrack.analyze(library, maps=True, cluster=client)
    xr.testing.assert_identical(results[list(first)].isel(particle=[0, 1]), first)
    for name in ("tau_liquid", "tau_solid"):
        means = results[f"{name}_map"].where(np.isfinite).mean(["z", "y", "x"])
        np.testing.assert_allclose(means, results[name], rtol=1e-5)


@pytest.mark.slow
def test_diffusion_that_was_left_out_is_filled_in(library, client, tmp_path):
    whole = dcrack.analyze(library, out=tmp_path / "whole", cluster=client)
    assert "diffusion_time" not in dcrack.analyze(library, count=2, diffusion=False, cluster=client)
    dcrack.analyze(library, count=1, cluster=client)
    partly = pd.read_csv(library / "analysis" / "particles.csv")
    assert partly["diffusion_time"].isnull().values.tolist() == [False, True]
    xr.testing.assert_equal(dcrack.analyze(library, cluster=client), whole)


def test_an_analysis_of_the_first_release_gains_diffusion_and_keeps_the_rest(client, tmp_path):
    release = Path(__file__).parents[1] / "fixtures" / "0.1.0" / "library.zarr"
    library = shutil.copytree(release, tmp_path / "library.zarr")
    before = dcrack.analyze(library, maps=True, diffusion=False, cluster="not needed").load()
    after = dcrack.analyze(library, maps=True, cluster=client)
    xr.testing.assert_equal(after[list(before)], before)
    expected = describe_diffusion(dcrack.open_particle(library, 1)["phases"].values, 0.1)
    stored = xr.open_zarr(library, group="analysis", chunks=None)
    table = pd.read_csv(library / "analysis" / "particles.csv")
    for name, value in expected.items():
        single = zarr.open_array(library / "analysis" / name, mode="r")
        assert [float(stored[name][1]), table[name][1], single[1]] == pytest.approx([value] * 3)


def test_methods_and_voxel_sizes_are_kept_apart(library, client, tmp_path):
    options = {"count": 1, "cluster": client}
    variants = [{}, {"method": "paper"}, {"voxel_size": "90nm"}]
    results = [dcrack.analyze(library, **variant, **options) for variant in variants]
    assert len({result["tau_liquid"].item() for result in results}) == 3
    with pytest.raises(DcrackError, match="method was 'default' and is now 'paper'"):
        dcrack.analyze(library, out=results[0].attrs["out"], method="paper", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 4}, "it holds 3"),
        ({"phases": "solid=1"}, "Leave out --phases"),
        ({"out": "results.csv"}, "Give a folder"),
        ({"voxel_size": "0.1nm"}, r"--voxel-size \d+nm or more"),
    ],
)
def test_bad_options_for_a_library(original, client, options, message):
    with pytest.raises(DcrackError, match=message):
        dcrack.analyze(original, cluster=client, **options)
    assert not list(original.glob("analysis*"))


def test_a_segmented_volume_has_the_closed_forms(tiff, tmp_path):
    results = dcrack.analyze(tiff, maps=True, **SEGMENTED)
    solid = 20**3 - 13**3 + 10**3
    expected = {
        "diameter": 2.0,
        "porosity": (13**3 - 10**3) / 20**3,
        "isolated_fraction": 10**3 / solid,
        "pristine_specific_surface_area": 3 / 1.0,
        "specific_surface_area": 3 * (20**2 + 13**2 + 10**2) / solid / 0.05,
    }
    assert {name: results[name].item() for name in expected} == pytest.approx(expected, rel=0.015)
    assert results["crack_width"].item() == pytest.approx(0.15, rel=0.05)
    flooded = shell_time((0, 0.5), (0.65, 1.0))
    assert results["diffusion_time"].item() == pytest.approx(flooded, rel=0.03)
    assert results["relative_diffusion_time"].item() == pytest.approx(15 * flooded, rel=0.03)
    dcrack.analyze(tiff, diffusion=False, out=tmp_path / "results", **SEGMENTED)
    stored = dcrack.analyze(tiff, maps=True, out=tmp_path / "results", **SEGMENTED)
    xr.testing.assert_equal(stored, results)
    tifffile.imwrite(tiff, np.uint8([255, 128, 0])[ball(20, crack=(10, 12))])
    with pytest.raises(DcrackError, match="volume checksum was"):
        dcrack.analyze(tiff, out=tmp_path / "results", **SEGMENTED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"voxel_size": None}, "Give --voxel-size"),
        ({"voxel_size": "1e-300nm"}, "Check the unit"),
        ({"phases": None}, "holds 0, 128, 255"),
        ({"phases": "solid=1"}, "has no solid"),
        ({"phases": "solid=128+255,crack=0"}, "has no background"),
    ],
)
def test_nothing_is_guessed_about_a_volume(tiff, options, message):
    with pytest.raises(DcrackError, match=message):
        dcrack.analyze(tiff, **SEGMENTED | options)


def test_values_that_fall_to_the_background_are_named(tiff):
    with pytest.warns(DcrackWarning, match="values 0, 255"):
        dcrack.analyze(tiff, voxel_size="50nm", phases="solid=128")


def test_a_folder_of_slices_is_a_volume(tiff, tmp_path):
    (tmp_path / "slices").mkdir()
    for at, layer in enumerate(tifffile.imread(tiff)):
        tifffile.imwrite(tmp_path / f"slices/{at}.tif", layer)
    results = dcrack.analyze(tmp_path / "slices", **SEGMENTED)
    xr.testing.assert_identical(results, dcrack.analyze(tiff, **SEGMENTED))
    assert results.attrs["read_as"] == "voxels of 50 nm, values solid=128,crack=0"


def test_files_that_are_no_volume(tiff):
    for image in (ball(5)[7], np.zeros((9, 9, 3), np.uint8)):
        tifffile.imwrite(tiff, image)
        with pytest.raises(DcrackError, match="not one 3D volume"):
            dcrack.analyze(tiff, **SEGMENTED)


def test_a_volume_beyond_the_memory_is_refused_by_its_header(tmp_path):
    tifffile.memmap(tmp_path / "sparse.tif", shape=(1500,) * 3, dtype=np.uint8, bigtiff=True)
    with pytest.raises(DcrackError, match=r"resample it to voxels of \d+nm"):
        dcrack.analyze(tmp_path / "sparse.tif", **SEGMENTED)


def test_a_volume_with_room_for_all_but_diffusion_gets_the_rest(tiff, monkeypatch):
    monkeypatch.setattr(sys.modules["dcrack.steps.analyze"], "available_memory", lambda: 25 * 45**3)
    with pytest.warns(DcrackWarning, match="diffusion times are left out"):
        results = dcrack.analyze(tiff, **SEGMENTED)
    assert "tau_liquid" in results and "diffusion_time" not in results


@pytest.mark.long
def test_the_presets_land_near_the_papers_figures(client, tmp_path):
    means = {}
    for preset in ("short", "long"):
        dcrack.generate(preset, count=16, out=tmp_path / preset, geometry_only=True, cluster=client)
        results = dcrack.analyze(tmp_path / preset, diffusion=False, cluster=client)
        means[preset] = results.to_dataframe().mean()
    assert means["short"]["relative_surface_area"] == pytest.approx(1.5, abs=0.1)
    assert means["long"]["relative_surface_area"] == pytest.approx(2, abs=0.2)
    assert means["long"]["tau_liquid"] < means["short"]["tau_liquid"] < 1
    assert all(1 < mean["tau_solid"] < 1.02 for mean in means.values())


def test_xarray_finds_the_analysis_as_a_group_of_the_library(library, client):
    results = dcrack.analyze(library, count=1, maps=True, cluster=client)
    for count in (3, 4):
        dcrack.generate("long", count=count, out=library, cluster=client, **SMALL)
        for group, name in (("analysis", "tau_liquid"), ("analysis/maps", "tau_solid_map")):
            found = xr.open_zarr(library, group=group, chunks=None)
            np.testing.assert_array_equal(found[name], results[name])
        assert xr.open_zarr(library).sizes["particle"] == count
