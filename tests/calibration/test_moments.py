import numpy as np

from dcrack.calibration.target import Moments
from dcrack.descriptors.describing import Descriptions
from dcrack.descriptors.planar import Descriptors


def of_diameters(diameters):
    area = np.pi / 4 * np.array(diameters) ** 2
    return Descriptors(area, *[np.zeros_like(area)] * 6)


def test_missed_particles_and_unmeasured_sizes_do_not_enter_mean_curves():
    sections = of_diameters([0.8, 1.0, 1.2])
    measured = Descriptions(sections, {"area": sections.area, "crack": 0.03 * sections.area})
    moments = Moments(measured, np.array([[0.0, 1.0, 1.1]]), [1.1])
    weights = moments.weights(of_diameters([0.0, 1.0, 1.1, 9.0]))
    np.testing.assert_allclose(weights / weights.sum(), [0, 0.5, 0.5, 0], atol=1e-12)
