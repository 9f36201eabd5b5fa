import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.segmentation import find_boundaries

from dcrack.calibration.grain_fit import central_section, fit_grains
from dcrack.errors import DcrackError
from dcrack.images.grain_maps import read_grain_map
from dcrack.parts import Grains
from tests.calibration.test_space import options_with


@pytest.fixture(scope="module")
def labels():
    return np.pad(central_section(Grains(0.5, 0.25, 2.0), 5.0, 0.025, seed=77), 5).astype(np.uint16)


@pytest.mark.slow
def test_a_map_gives_the_grains_that_it_was_cut_from(labels, tmp_path):
    scale = {"resolution": (40, 40), "imagej": True, "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "grains.tif", labels, **scale)
    options = options_with(grain_map=tmp_path / "grains.tif", grain_spread=0.3)
    grains = options.model().grains
    assert grains.grain_size == pytest.approx(0.5, rel=0.08)
    assert grains.grain_elongation == pytest.approx(2.0, rel=0.2)
    assert grains.grain_spread == 0.3
    assert options.forced()["grain-size"].reason == "from the grain map"


@pytest.mark.slow
def test_numbers_colours_and_lines_give_one_result(labels, tmp_path):
    colours = np.random.default_rng(0).integers(256, size=(labels.max() + 1, 3), dtype=np.uint8)
    pictures = {"colours": colours[labels], "lines": ~find_boundaries(labels, mode="inner")}
    np.save(tmp_path / "numbers.npy", labels)
    expected = fit_grains(read_grain_map(tmp_path / "numbers.npy", "25nm"))
    for name, picture in pictures.items():
        Image.fromarray(picture).save(tmp_path / f"{name}.png")
        found = fit_grains(read_grain_map(tmp_path / f"{name}.png", "25nm"))
        assert found == pytest.approx(expected, rel=0.1, abs=0.06), name


def test_a_map_without_a_scale_or_without_grains_is_refused(labels, tmp_path):
    np.save(tmp_path / "map.npy", labels)
    np.save(tmp_path / "grey.npy", labels + np.random.default_rng(0).normal(size=labels.shape))
    with pytest.raises(DcrackError, match="Give --grain-map-pixel-size"):
        read_grain_map(tmp_path / "map.npy", None)
    with pytest.raises(DcrackError, match="does not show 30 whole grains"):
        read_grain_map(tmp_path / "grey.npy", "25nm")
