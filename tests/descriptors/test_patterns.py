import numpy as np
import pytest
from skimage import draw, measure

from dcrack.descriptors.contours import Contours
from dcrack.descriptors.describing import PreparedOutlines
from dcrack.descriptors.planar import Binning
from dcrack.images.denoising import pack_phases
from tests.descriptors.test_planar import random_section


def totals(image):
    outlines, voids = pack_phases([image])
    prepared = PreparedOutlines.of(outlines, Binning(0.036))
    found = prepared.describe(voids, with_solid=False, with_totals=True).totals
    return {name: float(values[0]) for name, values in found.items()}


def disk():
    image = np.zeros((141, 141), np.uint8)
    image[draw.disk((70, 70), 68)] = 1
    return image


@pytest.mark.parametrize("columns", [20, 64, 140])
def test_the_shapes_of_voids_equal_those_of_scikit_image(columns):
    image = random_section(np.random.default_rng(columns), (40, columns))
    regions, found = measure.regionprops(measure.label(image == 2)), totals(image)
    areas = np.array([region.area for region in regions])
    major, minor = np.transpose([region.inertia_tensor_eigvals for region in regions]) + 1 / 12
    assert found["largest void"] == areas.max()
    assert found["roundness"] == pytest.approx(np.sum(areas / (4 * np.pi * major)))
    assert found["extent"] == pytest.approx(areas @ major**0.25)
    assert found["girth"] == pytest.approx(areas @ minor**0.25)
    for name, axis in (("vertical edges", 1), ("horizontal edges", 0)):
        assert found[name] == np.sum(np.diff(np.pad(image == 2, 1).astype(int), axis=axis) == 1)


def test_pores_count_as_round_and_cracks_do_not():
    image = disk()
    image[draw.disk((40, 70), 6)] = 2
    area = np.sum(image == 2)
    image[90:93, 40:100] = 2
    assert totals(image)["round area"] == pytest.approx(area, rel=0.05)


def test_a_star_is_radial_and_a_ring_concentric():
    star, ring = disk(), disk()
    for angle in np.arange(7) * 0.9:
        star[draw.line(70, 70, int(70 + 60 * np.sin(angle)), int(70 + 60 * np.cos(angle)))] = 2
    ring[draw.disk((70, 70), 43)], ring[draw.disk((70, 70), 40)] = 2, 1
    ratios = [each["radial edges"] / each["concentric edges"] for each in map(totals, (star, ring))]
    assert ratios[0] > 1.5 > 1 / 1.5 > ratios[1]


@pytest.mark.parametrize("angle", [0.0, 0.6, np.pi / 2])
def test_an_ellipse_has_its_stretch_and_no_bays(angle):
    image = np.zeros((260, 260), np.uint8)
    image[draw.ellipse(130, 130, 90, 110, rotation=angle)] = 1
    contours = Contours.of([image], 0.03)
    # Points that are even along the outline understate the aspect ratio by a quarter.
    assert contours.stretch[0].real == pytest.approx(0.75 * 0.2 * np.cos(2 * angle), abs=0.01)
    assert contours.concavity[0] < 0.005


@pytest.mark.parametrize(("waves", "band"), [(30, 1), (15, 2), (7, 3)])
def test_a_wave_on_the_outline_shows_in_the_band_of_its_length(waves, band):
    # The band between smoothings of σ and 2σ peaks at a wavelength of 6.5 σ.
    y, x = np.mgrid[-220:221, -220:221]
    image = np.hypot(y, x) < 200 + 3 * np.cos(2 * waves * np.arctan2(y, x))
    assert Contours.of([image], 0.03).bands[0].argmax() == band
