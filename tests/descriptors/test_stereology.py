import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skimage import measure

from dcrack.descriptors.stereology import TOTALS, estimate, section_totals, stereology

PIXEL_SIZE, SPACING = 0.02, 0.6


def plates(normal, width, offset):
    """A disk cut from endless, parallel plates. Rows run along y, and the plane lies across z."""
    y, x = np.mgrid[-90:91, -90:91] * PIXEL_SIZE
    heights = (normal[1] * y + normal[2] * x + offset * SPACING) % SPACING
    return ((np.hypot(y, x) < 1.8) * (1 + (heights < width))).astype(np.uint8)


def normals(kind, count=40):
    steps = (np.arange(count) + 0.5) / count
    turn = 2 * np.pi * (np.arange(count) * 11 + 0.5) / count
    y = {"isotropic": 2 * steps - 1, "upright": 0 * steps, "flat": 1 + 0 * steps}.get(kind, 0.8)
    return np.column_stack(
        np.broadcast_arrays(np.sqrt(1 - y**2) * np.cos(turn), y, np.sqrt(1 - y**2) * np.sin(turn))
    )


@pytest.mark.parametrize("width", [0.05, 0.13])
@pytest.mark.parametrize("kind", ["isotropic", "upright", "flat", "tilted"])
def test_plates_give_their_exact_porosity_area_and_width(kind, width):
    offsets = (np.arange(12) + np.random.default_rng(0).random((40, 1))) / 12
    images = (
        plates(n, width, at) for n, own in zip(normals(kind), offsets, strict=True) for at in own
    )
    totals = np.array([section_totals(image, PIXEL_SIZE) for image in images])
    found = stereology(totals, [np.arange(len(totals))])
    assert (found.estimator == "isotropic") == (kind == "isotropic")
    values = [each.value for each in found.quantities.values()]
    assert values == pytest.approx([width / SPACING, 1 / SPACING, width, 2 / SPACING], rel=0.03)


def test_the_rims_of_small_plates_are_not_counted_as_their_area():
    radius, half, rng = 0.4, 0.04, np.random.default_rng(1)
    y, x = np.mgrid[-25:26, -25:26] * PIXEL_SIZE
    rows, count = [], 3000
    for number, normal in enumerate(Rotation.random(count, rng=rng).apply([1, 0, 0])):
        down, across = rng.random(2) * PIXEL_SIZE
        points = np.stack([0 * y + (number + 0.5) / count - 0.5, y + down, x + across], -1)
        heights = points @ normal
        beside = np.maximum(np.sqrt(np.sum(points**2, -1) - heights**2 + 1e-12) - radius, 0)
        rows.append(section_totals(1 + (np.hypot(heights, beside) < half), PIXEL_SIZE))
    found = estimate(np.sum(rows, axis=0), is_vertical=False)
    assert found["crack_area_per_volume"] == pytest.approx(np.pi * radius**2 / 1.02**2, rel=0.03)
    assert found["crack_width"] == pytest.approx(2 * half, rel=0.03)


def test_the_turns_of_the_walls_are_the_euler_number():
    voids = np.pad(np.random.default_rng(0).random((30, 41)) < 0.3, 1)
    turns = section_totals(1 + voids, 1.0)[TOTALS.index("turns")]
    assert turns == measure.euler_number(voids, connectivity=2)


def test_images_that_differ_widen_the_interval_and_it_holds_its_level():
    rng, held, widths = np.random.default_rng(0), [], []
    images = np.arange(6).repeat(30)
    for _ in range(100):
        void = 0.05 * rng.gamma(25, 1 / 25, 6)[images] * rng.gamma(4, 1 / 4, len(images))
        totals = np.column_stack([1 + 0 * void, void, *[20 * void] * 4, 0 * void])
        both = stereology(totals, [np.arange(len(images)), images]).quantities["porosity"]
        held.append(both.low < 0.05 < both.high)
        widths.append(both.log_error())
    assert 0.82 <= np.mean(held) <= 0.97
    assert np.median(widths) > 2 * 0.5 / np.sqrt(len(images))
