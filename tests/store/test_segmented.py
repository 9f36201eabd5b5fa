import numpy as np
import pytest
import tifffile
from PIL import Image

from dcrack import DcrackError, DcrackWarning
from dcrack.descriptors.surface import surface_area
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.store.segmented import SegmentedVolume
from tests.descriptors.volumes import ball, radii
from tests.images.vendors import write_digital_micrograph, write_mrc, write_nrrd, write_pages

PHASES = "solid=1,crack=2"
COLOURS = np.uint8([[0, 0, 90], [250, 200, 0], [255, 0, 0]])


def split_ball(radius=20, width=3):
    """A ball that a crack cuts right through."""
    phases = ball(radius)
    middle = phases[:, radius - 3 : radius - 3 + width]
    middle[middle == SOLID] = CRACK
    return phases


VOLUME = split_ball()[:, 1:]


def imagej(path, volume, resolution=(20, 20), **header):
    metadata = {"axes": "ZYX", "unit": "um"} | header
    tifffile.imwrite(path, volume, imagej=True, resolution=resolution, metadata=metadata)


def ome(path, volume, x, y, z):
    sizes = {"PhysicalSizeX": x / 1e3, "PhysicalSizeY": y / 1e3, "PhysicalSizeZ": z}
    tifffile.imwrite(path, volume, metadata={"axes": "ZYX", "PhysicalSizeZUnit": "nm"} | sizes)


def nrrd(path, volume, x, y, z):
    directions = f"space directions: ({x},0,0) (0,{y},0) (0,0,-{z})"
    write_nrrd(path, volume, f'space dimension: 3\n{directions}\nspace units: "nm" "nm" "nm"\n')


WRITERS = {
    "a.tif": lambda path, volume, x, y, z: imagej(
        path, volume, (1e3 / x, 1e3 / y), spacing=z, zunit="nm"
    ),
    "a.ome.tif": ome,
    "a.nrrd": nrrd,
    "a.mrc": lambda path, volume, *sides: write_mrc(path, volume, sides),
    "a.dm4": lambda path, volume, *sides: write_digital_micrograph(path, volume, sides, "nm"),
}


def write_slices(folder, names, volume=VOLUME):
    for name, layer in zip(names, volume, strict=False):
        Image.fromarray(layer).save(folder / name)


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_volume(name, tmp_path):
    WRITERS[name](tmp_path / name, VOLUME, 50, 50, 50)
    volume = SegmentedVolume(tmp_path / name, None, PHASES)
    assert volume.voxel_size == 0.05
    assert np.array_equal(volume.read(), VOLUME)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("axis", [0, 2])
def test_voxels_are_made_cubic(name, axis, tmp_path):
    coarse = VOLUME.take(range(1, 45, 3), axis)
    WRITERS[name](tmp_path / name, coarse, *np.roll([50, 50, 150], axis // 2).tolist())
    volume = SegmentedVolume(tmp_path / name, None, PHASES)
    phases = volume.read()
    assert (volume.voxel_size, volume.shape, phases.shape) == (0.05, VOLUME.shape, VOLUME.shape)
    assert np.bincount(phases.ravel()) == pytest.approx(np.bincount(VOLUME.ravel()), rel=0.04)
    assert surface_area(phases > 0) == pytest.approx(4 * np.pi * 20**2, rel=0.03)


def test_one_length_does_not_squash_a_volume(tmp_path):
    path = tmp_path / "a.ome.tif"
    ome(path, VOLUME[::2], 50, 50, 100)
    for given, size in (("50nm", 0.05), ("100nm", 0.05), ("40nm", 0.04)):
        with pytest.warns(DcrackWarning, match="gives unequal sides"):
            volume = SegmentedVolume(path, given, PHASES)
        assert (volume.voxel_size, volume.shape[0]) == (pytest.approx(size), 46)
    with pytest.warns(DcrackWarning, match="though its OME header says 50 nm × 50 nm × 100 nm"):
        assert SegmentedVolume(path, "50x50x50nm", PHASES).shape[0] == 23


def test_a_spacing_that_is_missing_or_too_wide_is_asked_about(tmp_path):
    path = tmp_path / "a.tif"
    imagej(path, VOLUME)
    with pytest.raises(DcrackError, match="lacks the spacing"):
        SegmentedVolume(path, None, PHASES)
    assert SegmentedVolume(path, "50nm", PHASES).shape == VOLUME.shape
    assert SegmentedVolume(path, "50x50x100nm", PHASES).shape[0] == 90
    imagej(path, VOLUME, spacing=1.0)
    with pytest.raises(DcrackError, match=r"50 nm × 50 nm × 1 µm.*--voxel-size 50x50x50nm"):
        SegmentedVolume(path, None, PHASES)


def test_slices_are_stacked_in_natural_order(tmp_path):
    names = [f"cell2_z{at}.png" for at in range(len(VOLUME))]
    write_slices(tmp_path, names, COLOURS[VOLUME])
    (tmp_path / "log.txt").touch()
    with pytest.warns(DcrackWarning, match=r"Passed over .*log\.txt"):
        volume = SegmentedVolume(tmp_path, "50nm", "solid=#fac800,crack=#ff0000")
    assert np.array_equal(volume.read(), VOLUME)


def test_pages_that_were_written_one_by_one_are_a_volume(tmp_path):
    write_pages(tmp_path / "a.tif", *((layer, {"metadata": {}}) for layer in VOLUME))
    assert np.array_equal(SegmentedVolume(tmp_path / "a.tif", "50nm", PHASES).read(), VOLUME)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["1.png", "2.png", "4.png"], r"missing between 2\.png and 4\.png"),
        (["1.png", "2.png", "overview.png"], "not one numbered series"),
        (["1.png"], "only the image"),
    ],
)
def test_folders_that_are_no_volume(names, message, tmp_path):
    write_slices(tmp_path, names)
    with pytest.raises(DcrackError, match=message):
        SegmentedVolume(tmp_path, "50nm", PHASES)


def read_solid_alone(folder, truth, voxel_size="50nm"):
    np.save(folder / "solid.npy", truth == SOLID)
    return SegmentedVolume(folder / "solid.npy", voxel_size, "solid=1").read()


@pytest.mark.parametrize(
    ("truth", "lost_at_the_mouth"),
    [(split_ball(), 0.1), (split_ball(width=8), 0.2), (ball(20, crack=(8, 11)), 0)],
)
def test_gaps_inside_a_particle_are_cracks(truth, lost_at_the_mouth, tmp_path):
    phases = read_solid_alone(tmp_path, truth)
    assert np.array_equal(phases == SOLID, truth == SOLID)
    assert np.mean(phases == CRACK) == pytest.approx(np.mean(truth == CRACK), rel=lost_at_the_mouth)


def test_gaps_are_cracks_also_between_distant_slices(tmp_path):
    phases = read_solid_alone(tmp_path, VOLUME[1::3], "50x50x150nm")
    assert np.mean(phases == CRACK) == pytest.approx(np.mean(VOLUME == CRACK), rel=0.1)


@pytest.mark.parametrize("gap", [0, 3])
def test_gaps_between_particles_are_background(gap, tmp_path):
    centres = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * (30 + gap) / 8**0.5
    heap = np.any([radii(60, centre) <= 15 for centre in centres], axis=0)
    assert not (read_solid_alone(tmp_path, heap) == CRACK).any()


def test_a_hole_is_crack_also_beside_a_crack_value(tmp_path):
    truth = split_ball()
    holed = np.where(radii(45, (0, 8, 0)) < 4, BACKGROUND, truth).astype(np.uint8)
    np.save(tmp_path / "a.npy", holed)
    phases = SegmentedVolume(tmp_path / "a.npy", "50nm", PHASES).read()
    assert np.array_equal(phases, np.where(holed == truth, truth, CRACK))
