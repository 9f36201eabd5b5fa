import numpy as np
import pytest
import tifffile
from PIL import Image

import dcrack
from dcrack import DcrackError, DcrackWarning
from tests.images.scenes import scene

SCENE = scene(0, (220, 300), count=4, cracked=0.2, width=3)
NUMBERS = SCENE.numbers.astype(np.uint8)


@pytest.fixture
def prepare(client, tmp_path):
    Image.fromarray(SCENE.image).save(tmp_path / "a.png")
    out = tmp_path / "out.zarr"
    return lambda **options: dcrack.prepare(tmp_path, out=out, cluster=client, **options)


def save_scaled(path, image):
    tifffile.imwrite(path, image, imagej=True, resolution=(20, 20), metadata={"unit": "um"})


def test_an_image_takes_the_pixel_size_that_its_mask_states(prepare, tmp_path):
    save_scaled(tmp_path / "b.tif", NUMBERS)
    table = prepare()
    assert table["image_pixel_size"].values.tolist() == [0.05]
    assert table.attrs["sections"] == 4
    assert "particles from b.tif" in table["image_read_as"].item()


def test_an_unrelated_image_lends_no_pixel_size(prepare, tmp_path):
    save_scaled(tmp_path / "b.tif", SCENE.image[::-1])
    with pytest.raises(DcrackError, match=r"no pixel size in a\.png"):
        prepare()


@pytest.mark.parametrize("pixel_size", ["0.05nm", "50um"])
def test_a_slip_of_the_unit_is_refused_with_the_size_that_was_meant(prepare, pixel_size):
    with pytest.raises(DcrackError, match=r"all of a\.png is .* --pixel-size 50nm"):
        prepare(pixel_size=pixel_size)


def test_particles_of_an_impossible_size_are_named(prepare):
    with pytest.warns(DcrackWarning, match="µm was written for nm, give --pixel-size 5nm"):
        prepare(pixel_size="5um")


def test_swapped_phases_are_named(prepare):
    with pytest.warns(DcrackWarning, match=r"porosity of 9\d%.*swapped"):
        prepare(pixel_size="50nm", phases="solid=0,crack=128")


def test_a_resized_mask_under_any_name_is_named(prepare, tmp_path):
    Image.fromarray(NUMBERS.repeat(2, 0).repeat(2, 1)).save(tmp_path / "b.png")
    with pytest.warns(DcrackWarning, match=r"b\.png have no cracks at all, unlike the others"):
        prepare(pixel_size="50nm")
