import numpy as np
import pytest
from scipy import ndimage

from dcrack.calibration.quantities import mean_quantities
from dcrack.descriptors.describing import PreparedOutlines
from dcrack.descriptors.planar import Binning
from dcrack.descriptors.surface import relative_surface_area
from dcrack.images.denoising import pack_phases
from dcrack.model.phases import CRACK, SOLID
from tests.calibration.conftest import TRUTH
from tests.descriptors.test_planar import random_section


@pytest.mark.slow
def test_the_quick_estimates_agree_with_the_voxels_of_many_particles(client):
    rows = []
    for index in range(60):
        particle = TRUTH.particle(5, index, diameter=2.2)
        phases = particle.voxels(TRUTH.voxel_size)
        solid = phases == SOLID
        paths = [ndimage.distance_transform_edt(body)[solid] for body in (solid, phases > 0)]
        area, width = particle.crack_area_per_volume, particle.crack_width
        porosity, tau = np.mean(phases[phases > 0] == CRACK), np.mean(paths[0] / paths[1])
        rows.append([porosity, area, width, tau, relative_surface_area(phases)])
    means, errors = np.mean(rows, axis=0), np.std(rows, axis=0) / np.sqrt(len(rows))
    found = mean_quantities(client, TRUTH, 2.2, seed=0)
    for (value, log_error), mean, error in zip(found.values(), means, errors, strict=True):
        assert value == pytest.approx(mean, abs=3 * np.hypot(error, log_error * value))


@pytest.mark.parametrize("columns", [20, 63, 64, 140])
def test_section_totals_equal_dense_morphology(columns):
    image = random_section(np.random.default_rng(columns), (40, columns))
    image[10:, :] = np.minimum(image[10:, :], SOLID)
    outlines, bits = pack_phases([image])
    canvas = PreparedOutlines.of(outlines, Binning(0.06))
    totals = canvas.describe(bits, with_solid=False, with_totals=True).totals

    padded = np.pad(image, 1)
    crack = padded == CRACK
    left, right, up, down = (np.roll(padded, step, axis) for axis in (1, 0) for step in (1, -1))
    assert totals["boundary"] == sum(np.sum(crack & (n == SOLID)) for n in (left, right, up, down))
    pairs = ((left, right), (up, down))
    assert totals["thin"] == sum(np.sum(crack & (a != CRACK) & (b != CRACK)) for a, b in pairs)
    assert totals["thick"] == ndimage.binary_erosion(crack).sum()
    for step in range(1, 7):
        structure = ndimage.generate_binary_structure(2, 1 + step % 2)
        crack = ndimage.binary_dilation(crack, structure) & (padded > 0)
    assert totals["covered 1"] == crack.sum()  # 0.35 µm are 6 pixels.
