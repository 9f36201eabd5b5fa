import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import dcrack
from dcrack import DcrackError, DcrackWarning
from dcrack.store import findings
from dcrack.store.sections import read_sections
from tests.images.scenes import render, scene

SCENE = scene(4, count=8)
LEFT, RIGHT = slice(0, 400), slice(160, 560)


def whole_in(columns):
    view = SCENE.numbers[:, columns]
    return set(view.flat) - set(view[:, [0, -1]].flat)


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    Image.fromarray(SCENE.image[:, LEFT]).save(folder / "=left.png")
    Image.fromarray(SCENE.image[:, RIGHT]).save(folder / "right.png")
    (folder / "notes.doc").touch()
    return folder


@pytest.fixture
def prepare(client, tmp_path):
    defaults = {"out": tmp_path / "out.zarr", "pixel_size": "50nm", "cluster": client}
    return lambda images, **options: dcrack.prepare(images, **defaults | options)


@pytest.fixture(scope="module")
def store(client, frames, tmp_path_factory):
    out = tmp_path_factory.mktemp("prepared") / "sections.zarr"
    dcrack.prepare(frames, out=out, pixel_size="50nm", cluster=client)
    return out


def saved(folder, image, name="image.png"):
    Image.fromarray(image).save(folder / name)
    return folder / name


def test_every_particle_is_kept_once_or_dropped_with_a_reason(store):
    table = xr.open_zarr(store).load()
    kept = np.array(sorted(whole_in(LEFT) | whole_in(RIGHT)))
    assert table.attrs["sections"] == table.attrs["short"] + table.attrs["long"] == len(kept)
    assert table.attrs["duplicates"] == len(whole_in(LEFT) & whole_in(RIGHT)) > 0
    assert table.attrs["truncated"] > 0
    assert table.attrs["mean_section_porosity"] == pytest.approx(
        SCENE.porosities[kept - 1].mean(), rel=0.02
    )
    assert table.attrs["passed_over"] == ["notes.doc"]
    numbers = [*table["number"].values, *table["dropped_number"].values]
    assert sorted(numbers) == list(range(1, len(numbers) + 1))


def test_the_csv_and_the_overlays_match_the_store(store):
    table, rows = xr.open_zarr(store).load(), pd.read_csv(store / "sections.csv")
    np.testing.assert_allclose(rows["diameter_um"], table["diameter"], rtol=1e-5)
    assert set(rows["image"]) <= {"'=left.png", "right.png"}
    overlay = np.asarray(Image.open(store / table["image_overlay"].values[0])).astype(int)
    is_red = np.abs(overlay[:-40] - (200, 20, 0)).sum(axis=2) < 150
    cracks = SCENE.cracks[:, LEFT] & np.isin(SCENE.numbers[:, LEFT], list(whole_in(LEFT)))
    scale = overlay.shape[1] / cracks.shape[1]
    assert is_red[tuple((scale * (np.argwhere(cracks) + 0.5)).astype(int).T)].mean() > 0.7


def test_a_finished_store_needs_no_cluster_and_refuses_other_settings(store, frames, prepare):
    assert prepare(frames, out=store, cluster="no-such-file.yaml").attrs["sections"] > 0
    with pytest.raises(DcrackError, match="denoise was True and is now False"):
        prepare(frames, out=store, denoise=False)
    with pytest.raises(DcrackError, match=r"content of =left\.png was .* and is now absent"):
        prepare(frames / "right.png", out=store)


def test_an_interrupted_run_resumes_from_the_images_that_are_done(store, frames, prepare, tmp_path):
    out = tmp_path / "out.zarr"
    (out / findings.TABLE).mkdir(parents=True)  # The run fails when it comes to write this file.
    shutil.copy(store / "recipe.json", out)
    with pytest.raises(OSError, match=findings.TABLE):
        prepare(frames)
    (out / findings.TABLE).rmdir()
    (out / "unfinished/1-v2.npz").unlink()
    with pytest.raises(DcrackError, match="prepare"):
        read_sections(out)
    assert findings.has_findings(out, 0)
    assert prepare(frames).attrs["fingerprint"] == read_sections(store).fingerprint
    assert not (out / "unfinished").exists()


def test_a_particle_is_excluded_by_the_number_of_either_sighting(store, frames, prepare):
    before = xr.open_zarr(store).load()
    repeat = int(before["dropped_duplicate_of"].argmax("dropped"))
    first, last = int(before["dropped_duplicate_of"][repeat]), int(before["number"][-1])
    with pytest.raises(DcrackError, match="names particle 99"):
        prepare(frames, exclude=99)
    after = prepare(frames, exclude=f"{int(before['dropped_number'][repeat])}, {last}")
    assert set(before["number"].values) - set(after["number"].values) == {first, last}
    assert after.attrs["excluded"] == len({first, last})


def test_mixed_pixel_sizes_meet_at_the_coarsest(store, prepare, tmp_path):
    fine = saved(tmp_path, SCENE.image[:, LEFT].repeat(2, 0).repeat(2, 1), "fine.png")
    table = prepare(
        [fine, saved(tmp_path, SCENE.image[:, RIGHT])], pixel_size=["50nm", "fine*=25nm"]
    )
    expected = xr.open_zarr(store)
    assert table.attrs["pixel_size_um"] == 0.05
    assert table.attrs["duplicates"] == expected.attrs["duplicates"]
    np.testing.assert_allclose(table["diameter"], expected["diameter"], rtol=0.01)


def test_no_whole_particle_is_refused_and_leaves_the_folder_free(frames, prepare, tmp_path):
    with pytest.raises(DcrackError, match=r"no whole particle.*too small.*overlays"):
        prepare(frames, min_diameter="9um")
    assert len(list((tmp_path / "out.zarr/overlays").iterdir())) == 2
    assert prepare(frames / "right.png").attrs["sections"] == len(whole_in(RIGHT))
    assert len(list((tmp_path / "out.zarr/overlays").iterdir())) == 1


def test_a_foreign_folder_is_left_alone(frames, prepare):
    with pytest.raises(DcrackError, match="did not make"):
        prepare(frames, out=frames)
    assert len(list(frames.iterdir())) == 3


def test_sections_without_cracks_are_prepared_with_a_warning(prepare, tmp_path):
    with pytest.warns(DcrackWarning, match="no cracks at all"):
        table = prepare(saved(tmp_path, scene(cracked=0).image), phases="solid=128,crack=0")
    assert table.attrs["sections"] == 9


def test_blurred_labels_are_prepared_with_a_warning(prepare, tmp_path):
    with pytest.warns(DcrackWarning, match=r"image\.jpg are blurred"):
        assert prepare(saved(tmp_path, SCENE.image, "image.jpg")).attrs["sections"] == 8


@pytest.mark.parametrize("pixel_size", [pytest.param("20nm", marks=pytest.mark.slow), "100nm"])
def test_the_real_uncracked_cathode_is_reported(shared_data, prepare, pixel_size):
    with pytest.warns(DcrackWarning, match="all but uncracked"):
        prepare(shared_data / "real/uncracked-labels.tif", pixel_size=pixel_size, phases="solid=1")


@pytest.mark.slow
def test_training_on_one_labelled_image(prepare, tmp_path):
    taught, unseen = (scene(seed, (250, 330), count=4, width=4) for seed in (0, 1))
    options = {
        "train": saved(tmp_path, render(taught.image), "grey.png"),
        "strokes": saved(tmp_path, taught.image, "labels.png"),
    }
    image = saved(tmp_path, render(unseen.image, seed=1))
    with pytest.raises(DcrackError, match="20 pixels each of solid and background"):
        prepare(image, **options, phases="solid=128")
    table = prepare(image, **options)
    assert table.attrs["sections"] == unseen.numbers.max()
    assert table.attrs["mean_section_porosity"] == pytest.approx(unseen.porosities.mean(), rel=0.15)
    assert json.loads((tmp_path / "out.zarr/classifier.json").read_text())["format_version"] == 1


@pytest.mark.slow
def test_the_known_images(shared_data, prepare):
    truth = json.loads((shared_data / "known/truth.json").read_text())
    found = prepare(shared_data / "known", pixel_size="14.29nm", denoise=False).attrs
    for key, tolerance in (
        ("sections", 0.01),
        ("duplicates", 0.05),
        ("mean_section_porosity", 0.02),
    ):
        assert found[key] == pytest.approx(truth[key], rel=tolerance)


@pytest.mark.slow
def test_the_command_prints_one_json_object(cli, store, frames):
    done = cli("prepare", frames, "--out", store, "--pixel-size", "0,05 µm", "--json")
    summary = json.loads(done.stdout)
    assert summary["pixel_size_um"] == 0.05
    assert {"sections", "duplicates", "truncated", "short", "long"} < summary.keys()
    assert "solid=128,crack=0" in summary["images"][0]["read_as"]
