"""`prepare` on what real electrodes bring: rubble, gaps, rims, narrow frames and corrections."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.draw import disk

import dcrack
from dcrack import DcrackError
from dcrack.store.sections import read_sections
from tests.images.scenes import PIXEL_SIZE, crowded, scene

TRUTH = scene(7, (520, 760), count=16, radii=(34, 80), cracked=0.25)
AREAS = np.bincount(TRUTH.numbers.ravel())[1:]


@pytest.fixture
def prepare(client, tmp_path):
    def run(*images, out="out", phases="solid=128,crack=0", **options):
        files = [tmp_path / f"{number}.png" for number in range(len(images))]
        for file, image in zip(files, images, strict=True):
            Image.fromarray(image).save(file)
        options |= {"pixel_size": PIXEL_SIZE, "denoise": False, "cluster": client}
        return dcrack.prepare(files, out=tmp_path / out, phases=phases, **options)

    return run


@pytest.mark.parametrize("phases", ["solid=128,crack=0", "solid=128"])
@pytest.mark.parametrize(
    ("rubble", "gap"), [(0.15, 2), pytest.param(0.45, 4, marks=pytest.mark.slow)]
)
def test_rubble_gaps_and_rims_are_no_part_of_the_particles(prepare, phases, rubble, gap):
    image = crowded(TRUTH, rubble=rubble, gap=gap)
    found = prepare(image, phases=phases)
    true_diameters = np.sort(np.sqrt(4 * AREAS / np.pi)) * PIXEL_SIZE
    assert np.sort(found["diameter"]) == pytest.approx(true_diameters, rel=0.07)
    porosity = np.average(TRUTH.porosities, weights=AREAS)
    assert found.attrs["pooled_porosity"] == pytest.approx(porosity, rel=0.1)
    shares = found.attrs["material_shares"]
    assert shares["secondary"] == pytest.approx(TRUTH.solid.sum() / np.sum(image == 128), abs=0.02)
    assert shares["primary"] > 3 * shares["debris"]
    assert sum(shares.values()) == pytest.approx(1)


@pytest.mark.parametrize("value", [0, 255])
def test_a_particle_that_a_wide_crack_splits_is_one(prepare, value):
    image = np.full((300, 500), 255, np.uint8)
    for centre in (150, 130), (150, 370):
        image[disk(centre, 90)] = 128
    image[100:102, 330:400] = 0
    image[:, 126:136][image[:, 126:136] == 128] = value
    found = prepare(image)
    assert found["diameter"].values == pytest.approx([9, 9], rel=0.02)
    assert found["porosity"].max() == pytest.approx(10 * 180 / (np.pi * 90**2), rel=0.1)


@pytest.mark.slow
def test_strips_keep_the_sizes_of_the_whole_frame(prepare, tmp_path):
    truth = scene(1, (1440, 1400), count=110, radii=(20, 85), cracked=0.1)
    diameters = np.sqrt(4 * np.bincount(truth.numbers.ravel())[1:] / np.pi) * PIXEL_SIZE
    found = prepare(*np.split(truth.image, 8))
    used = read_sections(tmp_path / "out").framing.diameters
    assert len(used) == pytest.approx(len(diameters), rel=0.05)
    assert np.mean(used**3) == pytest.approx(np.mean(diameters**3), rel=0.08)
    assert np.mean(found["diameter"] ** 3) < 0.7 * np.mean(diameters**3)
    assert found.attrs["sections"] == found.sizes["section"] == len(used) - found.sizes["cut"]


def test_a_section_that_is_whole_in_one_frame_and_cut_in_another_counts_once(prepare):
    truth = scene(2, (400, 900), count=18, cracked=0.3)
    found = prepare(truth.image[:, :640], truth.image[:, 260:])
    assert found.attrs["truncated"] > 0
    assert found.attrs["sections"] + found.attrs["cut"] == truth.numbers.max()


@pytest.mark.slow
def test_corrected_labels_are_taken_as_they_are(prepare, tmp_path):
    first = prepare(crowded(TRUTH))
    assert "</html>" in (tmp_path / "out" / "review.html").read_text()
    (written,) = (tmp_path / "out" / "particles").iterdir()
    labels = tifffile.imread(written)
    centres = tuple(first[axis].values.round().astype(int) for axis in ("row", "column"))
    np.testing.assert_array_equal(labels[centres], first["number"])

    erased = first.isel(section=first["diameter"].values.argmax())
    labels[labels == erased["number"].item()] = 0
    tifffile.imwrite(tmp_path / written.name, labels)
    second = prepare(crowded(TRUTH), out="again", labels=tmp_path / written.name)
    assert np.sort(second["diameter"]) == pytest.approx(np.sort(first["diameter"])[:-1], rel=0.01)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (TRUTH.numbers[::2, ::2], "without cropping or resizing"),
        ((TRUTH.numbers > 0).astype(np.uint8), "one value"),
        (TRUTH.numbers.astype(np.float32) / 3, "whole number"),
    ],
)
def test_unusable_labels_are_refused(prepare, tmp_path, labels, message):
    tifffile.imwrite(tmp_path / "labels.tif", labels)
    with pytest.raises(DcrackError, match=message):
        prepare(TRUTH.image, labels=tmp_path / "labels.tif")


@pytest.mark.slow
def test_the_crowded_reference_frames_give_what_the_clean_ones_do(client, shared_data, tmp_path):
    def large(name):
        files = sorted((shared_data / name).glob("*.png"))[:2]
        options = {"pixel_size": "20nm", "phases": "solid=128,crack=0", "cluster": client}
        table = dcrack.prepare(files, out=tmp_path / name, **options)
        areas = table["diameter"].values ** 2 * (table["diameter"].values > 2.5)
        return np.count_nonzero(areas), np.average(table["porosity"], weights=areas)

    assert large("crowded") == pytest.approx(large("porous"), rel=0.08)
