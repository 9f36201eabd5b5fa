import re

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

from dcrack import DcrackError
from tests.images.reading import read
from tests.images.scenes import scene

SHAPE = (220, 300)


def blobs(seed, sigma=4):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), sigma) > 0


def calendered():
    """Angular particles (0) with binder (1) and pores (2) in the gaps between them."""
    centres = np.random.default_rng(0).uniform(0, SHAPE, (25, 2))
    distances = KDTree(centres).query(np.moveaxis(np.indices(SHAPE), 0, -1), 2)[0]
    return (np.diff(distances)[..., 0] < 5) * (1 + blobs(1))


def loose():
    """Round particles (0) with cracks (3) in binder (1) and pores (2)."""
    particles = scene(0, SHAPE, count=4, cracked=0.2, width=3)
    return np.select([particles.cracks, particles.solid], [3, 0], 1 + blobs(1))


def hint(path):
    with pytest.raises(DcrackError, match="not clear which is which") as refusal:
        read(path)
    assert not re.search(r"crack=\d", str(refusal.value))
    return re.search(r"solid=(\w+)", str(refusal.value))[1]


@pytest.mark.parametrize("make", [calendered, loose])
@pytest.mark.parametrize("values", [(0, 1, 2, 3), (30, 0, 20, 10), (2, 3, 0, 1)])
def test_the_hint_names_the_solid_whatever_its_value(tmp_path, make, values):
    Image.fromarray(np.array(values, np.uint8)[make()]).save(tmp_path / "a.png")
    assert hint(tmp_path / "a.png") == str(values[0])


@pytest.mark.parametrize("image", [blobs(0) * 1, blobs(0) * (1 + blobs(1))])
def test_shapes_that_say_nothing_get_a_placeholder(tmp_path, image):
    Image.fromarray(image.astype(np.uint8)).save(tmp_path / "a.png")
    assert hint(tmp_path / "a.png") == "VALUE"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "solid"), [("nmc-cycled", "2"), ("nmc-labels", "0"), ("uncracked-labels", "1")]
)
def test_the_hints_for_real_electrodes(shared_data, name, solid):
    assert hint(shared_data / f"real/{name}.tif") == solid
