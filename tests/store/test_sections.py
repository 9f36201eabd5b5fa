import json
import pickle

import numpy as np
import pytest
import xarray as xr

from dcrack import DcrackError
from dcrack.images.denoising import NO_DENOISING, Denoising
from dcrack.store.sections import open_sections, read_sections, write_sections


def square(side, crack_length):
    phases = np.ones((side, side), np.uint8)
    phases[side // 2, 1 : 1 + crack_length] = 2
    return phases


def test_sections_come_back_cropped_and_measured(tmp_path):
    images = [square(20, 12), square(20, 13), square(2050, 0), square(9, 2)]
    write_sections(tmp_path, [np.pad(image, 3) for image in images], 0.1, NO_DENOISING)
    sections = pickle.loads(pickle.dumps(read_sections(tmp_path)))
    assert all(np.array_equal(*pair) for pair in zip(sections.raw, images, strict=True))
    assert np.array_equal(sections.raw[1:][-1], images[3])
    # 0.55 diameters of a square of 20 pixels are 12.4 pixels.
    assert sections.is_long.tolist() == [False, True, False, False]
    assert sections.diameters[0] == pytest.approx(2 * np.sqrt(4 / np.pi))
    table = xr.open_zarr(tmp_path)
    assert table["porosity"].values[:2].tolist() == [12 / 400, 13 / 400]
    assert table["size_class"].values[0] == 1


def test_the_table_is_denoised_and_the_pixels_are_not(tmp_path):
    write_sections(tmp_path, [square(20, 12)], 0.01429, Denoising())
    assert open_sections(tmp_path).attrs["mean_section_porosity"] == 0
    assert np.array_equal(read_sections(tmp_path).raw[0], square(20, 12))
    assert read_sections(tmp_path).denoising == Denoising()


def test_the_fingerprint_follows_the_content(tmp_path):
    cases = [
        (3, 0.1, NO_DENOISING),
        (4, 0.1, NO_DENOISING),
        (3, 0.2, NO_DENOISING),
        (3, 0.1, Denoising()),
    ]
    prints = []
    for index, (length, *settings) in enumerate([*cases, cases[0]]):
        write_sections(tmp_path / str(index), [square(9, length)], *settings)
        prints.append(read_sections(tmp_path / str(index)).fingerprint)
    assert len(set(prints)) == 4
    assert prints[0] == prints[-1]


def test_a_missing_unfinished_or_newer_store_is_refused(tmp_path):
    with pytest.raises(DcrackError, match="dcrack prepare"):
        read_sections(tmp_path)
    write_sections(tmp_path, [square(9, 3)], 0.1, NO_DENOISING)
    root = json.loads((tmp_path / "zarr.json").read_text())
    for change, cause in [
        ({"consolidated_metadata": None}, "unfinished"),
        ({"attributes": root["attributes"] | {"format_version": 3}}, "Upgrade"),
        ({"attributes": {"format": "dcrack-library"}}, "not in dcrack's sections format"),
    ]:
        (tmp_path / "zarr.json").write_text(json.dumps(root | change))
        with pytest.raises(DcrackError, match=cause):
            read_sections(tmp_path)
