import numpy as np
import pytest
from scipy import ndimage

from dcrack.descriptors.distances import distances, nearest_targets


@pytest.mark.parametrize("shape", [(7, 9, 150), (1, 70, 5), (30, 1, 1), (20, 21, 22)])
@pytest.mark.parametrize("share", [0, 0.002, 0.1, 0.9])
def test_distances_are_scipys_and_end_at_a_target(shape, share):
    rng = np.random.default_rng(0)
    targets = rng.random(shape) < share
    targets.flat[rng.integers(targets.size)] = True
    expected = ndimage.distance_transform_edt(~targets)
    lengths, nearest = nearest_targets(targets)
    np.testing.assert_allclose(lengths, expected, rtol=1e-6)
    np.testing.assert_array_equal(distances(targets), lengths)
    assert targets.ravel()[nearest].all()
    offsets = np.array(np.unravel_index(nearest, shape)) - np.indices(shape)
    np.testing.assert_allclose(np.linalg.norm(offsets, axis=0), expected)
