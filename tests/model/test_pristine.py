import numpy as np
import pytest
from scipy import special

from dcrack.errors import DcrackError
from dcrack.model.grains import Grains
from dcrack.model.particle_model import ParticleModel
from dcrack.model.planes import Grid
from dcrack.model.shape import Shape
from dcrack.model.shell import Shell
from dcrack.model.sizes import SizeDistribution, ball_volume


def test_the_shell_is_a_sum_of_scipys_spherical_harmonics():
    rng = np.random.default_rng(0)
    coefficients, points = rng.normal(0, 0.05, 49), rng.normal(size=(50, 3))
    lengths = np.linalg.norm(points, axis=1)
    polar, azimuth = np.arccos(points[:, 0] / lengths), np.arctan2(points[:, 1], points[:, 2])
    log_radius = 0
    for degree in range(7):
        for order in range(-degree, degree + 1):
            harmonic = special.sph_harm_y(degree, abs(order), polar, azimuth) * (-1) ** abs(order)
            real = (harmonic.imag if order < 0 else harmonic.real) * np.sqrt(2 if order else 1)
            log_radius += coefficients[degree**2 + degree + order] * real * np.sqrt(4 * np.pi)
    found = Shell(coefficients).relative_radius(points)
    np.testing.assert_allclose(found, lengths / np.exp(log_radius))


@pytest.mark.parametrize("roughness", [0.0, 0.06, 0.3])
def test_outlines_hold_exactly_the_voxels_within_the_shell(roughness):
    shell = Shape(roughness).sample(3.0, np.random.default_rng(3))
    grid = Grid.around(shell.bounds, 0.06)
    stack = shell.outlines(*grid.all_layers())
    volume = np.array([stack.image(layer) for layer in range(grid.shape[0])])
    points = (np.indices(grid.shape).reshape(3, -1).T + grid.first + 0.5) * 0.06
    np.testing.assert_array_equal(volume.ravel(), shell.relative_radius(points) <= 1)
    assert volume.sum() == volume[1:-1, 1:-1, 1:-1].sum()
    assert volume.sum() * 0.06**3 == pytest.approx(ball_volume(3.0), rel=0.01)


def test_roughness_is_the_deviation_of_the_log_radius():
    shells = (Shape(0.1).sample(5.0, np.random.default_rng(seed)) for seed in range(100))
    variances = [np.log(np.linalg.norm(shell.surface_points, axis=1)).var() for shell in shells]
    assert np.sqrt(np.mean(variances)) == pytest.approx(0.1, rel=0.07)


def test_grains_have_the_given_size(pristine):
    within = pristine.shell.relative_radius(pristine.seeds) < 1
    assert pristine.volume / within.sum() == pytest.approx(ball_volume(0.7), rel=0.06)
    # Between the values of the Kelvin foam and of the Poisson-Voronoi tessellation.
    area = pristine.facets.areas.sum() / pristine.volume * ball_volume(0.7) ** (1 / 3)
    assert 2.65 < area < 2.91


def test_a_particle_of_whole_grains_is_their_union():
    particle = ParticleModel(Shape(surface="grains")).pristine(3.0, np.random.SeedSequence(2))
    grid = Grid.around(particle.bounds, 0.05)
    stack = particle.outlines(*grid.all_layers())
    assert stack.areas().sum() * 0.05**3 == pytest.approx(particle.volume, rel=0.005)
    assert particle.volume == pytest.approx(ball_volume(3.0), rel=0.15)
    grains = particle.tessellation.facet_grains
    members = np.append(particle.members, [False] * 4)
    assert len(particle.facets.areas) == members[grains].all(axis=1).sum()


def test_wicksell_recovers_the_sizes_from_sections_above_a_cutoff():
    rng = np.random.default_rng(0)
    balls = 6.0 * np.exp(0.3 * rng.normal(size=40_000))
    hit = rng.choice(balls, 3000, p=balls / balls.sum())
    sections = hit * np.sqrt(1 - rng.random(len(hit)) ** 2)
    found = SizeDistribution.from_sections(sections[sections > 2.5])
    assert found.median == pytest.approx(6.0, rel=0.03)
    assert found.log_sigma == pytest.approx(0.3, abs=0.02)


def test_percentiles_are_by_volume():
    assert SizeDistribution.from_percentiles(8, 10, 12.5).median_by_volume() == pytest.approx(
        10, 0.01
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shape(roughness=2), "roughness is 2"),
        (lambda: Shape(surface="smoth"), "Did you mean 'smooth'"),
        (lambda: Grains(grain_size=0.05).check_diameter(20), "grain size of at least"),
        (lambda: SizeDistribution.from_percentiles(9, 8, 12), "rising order"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(DcrackError, match=message):
        make()
