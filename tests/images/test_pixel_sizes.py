import numpy as np
import pytest
import tifffile
from PIL import Image

from dcrack import DcrackError
from dcrack.images.listing import list_images
from dcrack.images.pixel_sizes import pixel_sizes

BLANK = np.zeros((110, 128), np.uint8)
TESCAN = "[MAIN]\r\nImageStripSize=14\r\nPixelSizeX=25.0e-9\r\nPixelSizeY=25.0e-9\r\n"
JEOL = "$CM_FULL_SIZE 128 96\r\n$$SM_MICRON_BAR 40\r\n$$SM_MICRON_MARKER 1µm\r\n"
HITACHI = "[SemImageFile]\r\nDataSize=128x96\r\nPixelSize=25.0000\r\n"


def sizes_of(path, given=None):
    return pixel_sizes(list_images([path]).frames, given)[1:]


@pytest.mark.parametrize(
    ("name", "expected"), [("fei", 3.3724), ("zeiss", 0.01165), ("imagej-stack", 0.16867)]
)
def test_real_headers(shared_data, name, expected):
    assert sizes_of(shared_data / f"real/{name}.tif")[0][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "nmc-grey",
        "nmc-labels",
        "uncracked-labels",
        "electrode-volume",
        "samba-export",
        "imagej-no-scale",
    ],
)
def test_real_files_without_a_scale(shared_data, name):
    with pytest.raises(DcrackError, match=f"no pixel size in {name}.*--pixel-size"):
        sizes_of(shared_data / f"real/{name}.tif")


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (40, 40), "metadata": {"unit": "\\u00B5m"}},
        {"imagej": True, "resolution": (0.04, 0.04), "metadata": {"unit": "nm"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 0.025, "PhysicalSizeY": 0.025}},
        {"ome": True, "metadata": {"PhysicalSizeX": 25, "PhysicalSizeXUnit": "nm"}},
        {"resolution": (400_000, 400_000), "resolutionunit": "centimeter"},
        {"extratags": [(50431, "B", None, b"\0\xff\xd9" + TESCAN.encode(), True)]},
    ],
)
def test_headers(options, tmp_path):
    tifffile.imwrite(tmp_path / "image.tif", BLANK, **options)
    assert sizes_of(tmp_path) == ([0.025], [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("Image.TXT", JEOL), ("image.txt", HITACHI), ("image-bmp.hdr", TESCAN)]
)
def test_side_files_give_the_scale_and_the_data_bar(name, text, encoding, tmp_path):
    Image.fromarray(BLANK).save(tmp_path / "image.bmp")
    (tmp_path / name).write_bytes(text.encode(encoding))
    listing = list_images([tmp_path])
    assert pixel_sizes(listing.frames, None)[1] == [0.025]
    assert listing.frames[0].read()[0].shape == (96, 128)
    assert listing.passed_over == []


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (300, 300), "resolutionunit": "inch"},
        {"resolution": (118, 118), "resolutionunit": "centimeter"},
        {"imagej": True, "resolution": (96, 96), "metadata": {"unit": "inch"}},
        {"imagej": True, "resolution": (0, 0), "metadata": {"unit": "um"}},
    ],
)
def test_a_printers_resolution_is_no_pixel_size(options, tmp_path):
    tifffile.imwrite(tmp_path / "image.tif", BLANK, **options)
    with pytest.raises(DcrackError, match="no pixel size"):
        sizes_of(tmp_path)


def test_a_scale_that_does_not_fit_the_image_is_not_used(tmp_path):
    Image.fromarray(BLANK[::2, ::2]).save(tmp_path / "half.png")
    (tmp_path / "half.txt").write_text(HITACHI)
    with pytest.raises(DcrackError, match="128 pixels wide, not 64"):
        sizes_of(tmp_path)
    tilted = tmp_path / "tilted.tif"
    tifffile.imwrite(tilted, BLANK, imagej=True, resolution=(40, 32), metadata={"unit": "um"})
    with pytest.raises(DcrackError, match="resampled to squares"):
        sizes_of(tilted)


def test_the_option_overrides_the_file_with_a_warning(shared_data):
    zeiss = shared_data / "real/zeiss.tif"
    assert sizes_of(zeiss, "11,65 nm") == ([0.01165], [])
    sizes, (caution,) = sizes_of(zeiss, "20nm")
    assert sizes == [0.02]
    assert "20 nm for zeiss.tif, though its Zeiss header says 11.65 nm" in caution


def test_sizes_by_file_name(tmp_path):
    for name in ("far-1.png", "near.png"):
        Image.fromarray(BLANK).save(tmp_path / name)
    assert sizes_of(tmp_path, ["14nm", "FAR-*=28nm"])[0] == [0.028, 0.014]
    assert sizes_of(tmp_path, {"near.png": 0.014, "*": "28nm"})[0] == [0.028, 0.014]
    for given, cause in [
        (["14nm", "28nm"], "given twice"),
        (["wide*=14nm"], "no image has such a name"),
        (["far*=14nm"], "no pixel size in near"),
        ("14", "not a number with a unit"),
        ("14mm", "Check the unit"),
    ]:
        with pytest.raises(DcrackError, match=cause):
            sizes_of(tmp_path, given)
