import numpy as np
import pytest

from dcrack.descriptors.crack_size import estimate_crack_size
from dcrack.descriptors.surface import mean_curvature_integral, relative_surface_area, surface_area
from dcrack.model.phases import CRACK
from dcrack.model.presets import PRESETS
from tests.descriptors.volumes import ball, radii, slab


@pytest.mark.parametrize("radius", [10, 20.5, 40])
def test_a_ball_has_the_area_and_curvature_of_a_ball(radius):
    body = ball(radius) > 0
    assert surface_area(body) / body.sum() == pytest.approx(3 / radius, rel=0.005)
    assert mean_curvature_integral(body) == pytest.approx(4 * np.pi * radius, rel=0.02)


def test_a_spheroid_has_the_area_of_the_closed_form():
    z, y, x = np.ogrid[-35:36, -20:21, -20:21]
    eccentricity = np.sqrt(1 - (16.2 / 32.4) ** 2)
    area = 2 * np.pi * 16.2**2 * (1 + 2 * np.arcsin(eccentricity) / eccentricity)
    assert surface_area((z / 2) ** 2 + y**2 + x**2 <= 16.2**2) == pytest.approx(area, rel=0.01)


def test_a_spherical_crack_adds_both_of_its_walls():
    expected = (30**2 + 15**2 + 18**2) / (30**3 - 18**3 + 15**3) * 30
    assert relative_surface_area(ball(30, crack=(15, 18))) == pytest.approx(expected, rel=0.01)


def test_the_frame_is_no_surface():
    assert surface_area(np.ones((4, 5, 6), bool)) == 0


def test_a_closed_sheet_has_its_area_and_width():
    estimate = estimate_crack_size(ball(30, crack=(18, 22)), 0.5)
    assert estimate["crack_area_per_volume"] == pytest.approx(3 * 20**2 / 30**3 / 0.5, rel=0.03)
    assert estimate["crack_width"] == pytest.approx(2, rel=0.03)


def test_a_round_pore_has_no_crack_area():
    phases = slab((21, 21, 21))
    phases[radii(21) < 6] = CRACK
    assert estimate_crack_size(phases, 1.0)["crack_area_per_volume"] == 0
    assert estimate_crack_size(ball(5), 1.0) == {"crack_area_per_volume": 0, "crack_width": 0}


def test_voxels_give_about_the_crack_size_of_the_facets():
    particle = PRESETS["long"].particle(0, 1, diameter=4.0)
    estimate = estimate_crack_size(particle.voxels(0.036), 0.036)
    assert estimate["crack_area_per_volume"] == pytest.approx(particle.crack_area_per_volume, 0.1)
    assert estimate["crack_width"] == pytest.approx(particle.crack_width, rel=0.1)
