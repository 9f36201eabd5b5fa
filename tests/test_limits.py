import math

import pytest

import dcrack
from dcrack import DcrackError
from dcrack.model.presets import PRESETS
from dcrack.steps import generate
from dcrack.store.library import Recipe
from dcrack.text import parse_numbers


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ("generate", {"count": 10**9}, "--count is 1,000,000,000"),
        ("generate", {"count": math.nan}, "--count is nan"),
        ("generate", {"count": 2.5}, "whole number"),
        ("generate", {"count": 1, "voxel_size": "1e-300nm"}, "--voxel-size is 1e-300 nm"),
        ("generate", {"count": 1, "diameter": "1e300um"}, "--diameter is"),
        ("generate", {"count": 1, "sizes": ["5mm", "8mm", "12mm"]}, "--sizes is"),
        ("generate", {"count": 10**6, "sizes": ["20um", "40um", "60um"]}, "would hold"),
        ("generate", {"count": 1, "workers": 5000}, "this machine has"),
        ("generate", {"count": 1, "workers": 10**9, "cluster": "slurm.toml"}, "--workers is"),
        ("calibrate", {"pool_size": 10**9}, "--pool-size is"),
        ("calibrate", {"particles": 10**9}, "--particles is"),
        ("calibrate", {"max_evaluations": math.inf}, "--max-evaluations is"),
        ("calibrate", {"reference_diameter": "1e300um"}, "--reference-diameter is"),
        ("compare", {"max_evaluations": 10**12}, "--max-evaluations is"),
        ("run", {"validation_count": 10**9}, "--validation-count is"),
        ("run", {"voxel_size": "0.5nm"}, "million voxels"),
        ("run", {"voxel_size": "36um"}, "voxels of 36 µm"),
        ("prepare", {"exclude": "1-9999999"}, "--exclude names over"),
        ("prepare", {"exclude": range(10**12)}, "--exclude names over"),
    ],
)
def test_an_absurd_option_is_refused_before_any_work(tmp_path, step, options, message):
    with pytest.raises(DcrackError, match=message):
        getattr(dcrack, step)("short", out=tmp_path / "out", **options)
    assert not list(tmp_path.glob("out/*"))


def test_a_million_particles_pass_the_checks_without_being_looked_up():
    model = PRESETS["short"]
    recipe = Recipe(model, 0, None, model.voxel_size, geometry_only=True)
    largest = generate._largest_diameter(recipe, range(10**6))
    assert largest == model.sizes.quantile(1)


def test_a_long_range_is_read_where_it_is_allowed():
    assert parse_numbers("0-199999", "--particles", 10**7) == list(range(200_000))
