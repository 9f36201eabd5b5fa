import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dcrack
from dcrack.parts import Grains
from dcrack.store.model import model_from_dict

MODEL = dcrack.ParticleModel(grains=Grains(c_axes="tangential"))


def test_the_angles_follow_bunge():
    particle = MODEL.sample(2.0)
    first, tilt, second = particle.euler_angles.T
    c = [np.sin(first) * np.sin(tilt), -np.cos(first) * np.sin(tilt), np.cos(tilt)]
    np.testing.assert_allclose(np.transpose(c), particle.orientations[:, 2, ::-1], atol=1e-12)
    a_along_z = np.sin(second) * np.sin(tilt)
    np.testing.assert_allclose(a_along_z, particle.orientations[:, 0, 0], atol=1e-12)
    assert particle.euler_angles.min() >= 0 and tilt.max() <= np.pi


def test_a_library_holds_the_angles_of_each_grain(client, tmp_path):
    options = {"diameter": 1.5, "voxel_size": 0.1, "geometry_only": True, "cluster": client}
    dcrack.generate(MODEL, count=1, out=tmp_path, **options)
    library = dcrack.generate(MODEL, count=2, out=tmp_path, **options)
    stored = library["euler_angles"][int(library["seed_start"][1]) :].values
    assert stored == pytest.approx(MODEL.particle(0, 1, diameter=1.5).euler_angles, abs=1e-6)
    opened = dcrack.open_particle(tmp_path, 1)
    grain = int(opened["grains"].max())
    assert opened["euler_angles"].sel(grain=grain).values == pytest.approx(stored[grain - 1])


def test_a_library_without_stored_angles_grows_and_gives_them(client, tmp_path):
    release = Path(__file__).parents[1] / "fixtures" / "0.1.0" / "geometry.zarr"
    out = shutil.copytree(release, tmp_path / "library.zarr")
    recipe = dict(xr.open_zarr(out).attrs["recipe"])
    model = model_from_dict(recipe.pop("model"))
    grown = dcrack.generate(model, count=3, out=out, cluster=client, **recipe)
    assert grown.sizes["particle"] == 3 and "euler_angles" not in grown
    expected = model.particle(recipe["seed"], 2, diameter=recipe["diameter"]).euler_angles
    np.testing.assert_array_equal(dcrack.open_particle(out, 2)["euler_angles"], expected)
