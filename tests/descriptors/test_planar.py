import numpy as np
import pytest
from scipy import ndimage, spatial
from scipy.interpolate import CubicSpline

from dcrack.descriptors.planar import Binning, describe_images
from dcrack.model.phases import CRACK, SOLID


def random_section(rng, shape):
    """A ragged outline with holes, and cracks from specks to long runs."""
    outline = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(2, 12))
    cracks = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0, 2.5, 2))
    inside = outline >= np.quantile(outline, rng.choice([0, 0.3]))
    return (inside * np.where(cracks > np.quantile(cracks, 0.8), CRACK, SOLID)).astype(np.uint8)


def pair_counts(mask, reach):
    """Ordered pairs of set pixels by squared distance, shift by shift."""
    counts, padded = {}, np.pad(mask, reach)
    for down in range(-reach, reach + 1):
        for across in range(-reach, reach + 1):
            shifted = padded[reach + down :, reach + across :][: mask.shape[0], : mask.shape[1]]
            squared = down**2 + across**2
            counts[squared] = counts.get(squared, 0) + np.count_nonzero(mask & shifted)
    return counts


def two_point(image, phase, pixel_size):
    reach = int(0.85 / pixel_size) + 1
    within, total = pair_counts(image == phase, reach), pair_counts(image > 0, reach)
    last = min(squared for squared in total if np.sqrt(squared) * pixel_size >= 0.85)
    squares = sorted(squared for squared in total if squared <= last)
    shares = [within[squared] / max(total[squared], 1) for squared in squares]
    return CubicSpline(np.sqrt(squares) * pixel_size, shares)(np.arange(30) * 0.85 / 29)


def frequencies(values, bins):
    return np.bincount((values / 0.05).astype(int), minlength=bins) / len(values)


@pytest.mark.parametrize(
    ("shape", "pixel_size"),
    [
        ((70, 64), 0.036),
        ((30, 75), 0.0231),
        ((45, 131), 0.0713),
        ((9, 12), 0.036),
        ((40, 63), 0.101),
        ((30, 65), 0.311),
    ],
)
def test_descriptors_equal_the_formulas_by_brute_force(shape, pixel_size):
    rng = np.random.default_rng(shape)
    images = [random_section(rng, shape) for _ in range(3)]
    found = describe_images(images, Binning(pixel_size, 200, 200))
    for index, image in enumerate(images):
        labels, count = ndimage.label(image == CRACK, np.ones((3, 3)))
        diameters = np.sqrt(4 * np.bincount(labels.ravel())[1:] / np.pi) * pixel_size
        padded = np.pad(image, 1)
        depths = spatial.distance.cdist(np.argwhere(padded == CRACK), np.argwhere(padded == 0))
        expected = {
            "area": np.count_nonzero(image) * pixel_size**2,
            "porosity": np.mean(image[image > 0] == CRACK),
            "cracks": count,
            "two_point_crack": two_point(image, CRACK, pixel_size),
            "two_point_solid": two_point(image, SOLID, pixel_size),
            "crack_size": frequencies(diameters, 200),
            "distance_to_background": frequencies(depths.min(axis=1) * pixel_size, 200),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(getattr(found, name)[index], value, atol=1e-12, err_msg=name)


def test_diagonal_neighbours_are_one_crack():
    image = np.array([[2, 1, 1, 2], [1, 2, 1, 1], [2, 1, 1, 2]], np.uint8)
    assert describe_images([image], Binning(0.036)).cracks == [3]


def test_sections_without_cracks_or_pixels_have_zero_histograms():
    found = describe_images(
        [np.ones((40, 40), np.uint8), np.zeros((2, 2), np.uint8)], Binning(0.036)
    )
    assert not (found.crack_size.any() or found.distance_to_background.any())
    assert not found.two_point_crack.any()
    np.testing.assert_allclose(found.two_point_solid, [np.ones(30), np.zeros(30)])


def test_nothing_falls_off_the_end_of_a_histogram():
    found = describe_images([np.full((90, 90), CRACK, np.uint8)], Binning(0.2))
    assert found.crack_size[0, -1] == 1
    assert found.distance_to_background.sum() == pytest.approx(1)
    assert Binning.covering(0.2, 30.0).depth_bins * 0.05 >= 15
