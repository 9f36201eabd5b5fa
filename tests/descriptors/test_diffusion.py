import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from dcrack.descriptors.diffusion import describe_diffusion
from dcrack.descriptors.multigrid import Body
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.model.presets import PRESETS
from tests.descriptors.volumes import ball, shell_time, slab, speckled


def solved_directly(body, wet):
    """The same finite volumes, assembled face by face and factorized."""
    labels, _ = ndimage.label(body)
    body = np.isin(labels, labels[ndimage.binary_dilation(wet) & body])
    numbers = np.cumsum(body).reshape(body.shape) - 1
    entries = []
    for axis in range(3):
        inner, at, sink = (np.moveaxis(each, axis, 0) for each in (body, numbers, wet))
        for own, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            linked, drained = inner[own] & inner[other], at[own][inner[own] & sink[other]]
            one, two = at[own][linked], at[other][linked]
            entries += [(1.0, one, one), (-1.0, one, two), (2.0, drained, drained)]
    values, rows, columns = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
    matrix = sparse.csc_array((values, (rows.astype(int), columns.astype(int))))
    return spsolve(matrix, np.ones(body.sum())).mean()


@pytest.mark.parametrize("radius", [15, 30])
def test_a_ball_takes_a_fifteenth_of_its_squared_radius(radius):
    values = describe_diffusion(ball(radius), 0.1)
    assert values["diffusion_time"] == pytest.approx((0.1 * radius) ** 2 / 15, rel=0.02)
    assert values["equivalent_radius"] == pytest.approx(0.1 * radius, rel=0.01)
    assert {value for name, value in values.items() if "relative" in name} == {1}


@pytest.mark.parametrize(("radius", "crack"), [(20, (10, 13)), (30, (20, 22))])
def test_a_concentric_crack_has_the_closed_forms(radius, crack):
    values, pristine = describe_diffusion(ball(radius, crack), 1.0), radius**2 / 15
    flooded = shell_time((0, crack[0]), (crack[1], radius))
    assert values["diffusion_time"] == pytest.approx(flooded, rel=0.03)
    assert values["diffusivity_factor"] == pytest.approx(pristine / flooded, rel=0.03)
    # The crack is closed, so it stays dry in both forms, and seals off the core.
    r = np.linspace(crack[1], radius, 1000)
    times = (radius**2 - r**2) / 6 + crack[1] ** 3 / 3 * (1 / radius - 1 / r)
    for form in ("open", "solid"):
        expected = np.average(times, weights=r**2) / pristine
        assert values[f"{form}_relative_diffusion_time"] == pytest.approx(expected, rel=0.03)


def test_an_open_crack_is_wet_and_a_closed_one_blocks():
    phases = slab((16, 14, 15))
    phases[1:9, 3], phases[6, 6:] = CRACK, CRACK
    wet = phases == BACKGROUND
    pristine, dry = solved_directly(~wet, wet), solved_directly(phases == SOLID, wet)
    wet[1:9, 3] = True
    values = describe_diffusion(phases, 1.0)
    assert pristine == pytest.approx(15**2 / 3, rel=0.003)  # Nothing leaves through the frame.
    found = [values[f"{form}relative_diffusion_time"] for form in ("", "open_", "solid_")]
    opened = solved_directly(phases == SOLID, wet)
    assert found[1:] == pytest.approx([opened / pristine, dry / pristine], rel=1e-3)
    assert found[0] < found[1] < 1 < found[2]


@pytest.mark.parametrize("seed", range(8))
def test_any_maze_gives_what_a_direct_solver_gives(seed):
    """The last of these hardly percolate, and are full of dead ends and islands."""
    shape = np.random.default_rng(seed).integers(8, 20, 3)
    phases = speckled(seed, tuple(shape), cracked=0.1 * seed)
    body = Body(np.asfortranarray(phases == SOLID))
    for wet in (phases == BACKGROUND, phases != SOLID):
        assert body.mean_time(wet) == pytest.approx(solved_directly(phases == SOLID, wet), rel=2e-3)


def test_a_core_that_hangs_by_one_voxel_is_found():
    phases = ball(12, crack=(7, 9))
    phases[14, 14, 14:25] = SOLID
    body, wet = phases == SOLID, phases == BACKGROUND
    assert Body(body).mean_time(wet) == pytest.approx(solved_directly(body, wet), rel=2e-3)


def test_one_voxel_within_a_crack():
    phases = np.pad(np.pad([[[SOLID]]], 1, constant_values=CRACK), 1).astype(np.uint8)
    values = describe_diffusion(phases, 1.0)
    assert values["diffusion_time"] == pytest.approx(1 / 12)
    assert np.isnan(values["solid_relative_diffusion_time"])


@pytest.mark.slow
def test_halving_the_voxels_changes_little():
    particle = PRESETS["long"].sample(2.5, seed=1)
    coarse, fine = (describe_diffusion(particle.voxels(size), size) for size in (0.036, 0.018))
    assert coarse["relative_diffusion_time"] < 0.9
    assert coarse == pytest.approx(fine, rel=0.05)
