import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import dcrack
from dcrack import DcrackError
from dcrack.cli.main import app
from dcrack.store.network import Checkpoints, read_network
from tests.networks.conftest import OPTIONS, saved


def test_a_short_training_learns_the_phases_and_says_so(trained, train):
    assert trained.pixel_size_um == read_network(trained.network).pixel_size == 0.05
    scores = trained.kept_back["sharp"]
    assert scores.dice["solid"] > 0.85 and scores.dice["crack"] > 0.5
    assert None not in (scores.porosity_bias, scores.crack_width_bias)
    assert train(trained.network, steps=25) == trained
    with pytest.raises(DcrackError, match="steps was 25 and is now 30"):
        train(trained.network, steps=30)
    files = {path.name for path in Path(trained.network).iterdir()}
    assert files == {"network.json", "recipe.json", "weights.safetensors"}


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 2},
        pytest.param(
            {"steps": 8, "virtual": True, "super_resolution": 2, "adversarial": True},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_an_interrupted_training_ends_with_the_same_weights(train, tmp_path, monkeypatch, options):
    train(tmp_path / "whole", **options)
    write, interruptions = Checkpoints.write, []

    def write_and_stop(self, stage, state):
        write(self, stage, state)
        if state["done"] == (1 if stage == "U-net" else 2):
            interruptions.append(stage)
            raise KeyboardInterrupt

    monkeypatch.setattr("dcrack.networks.fitting._CHECKPOINT_SECONDS", -1)
    monkeypatch.setattr(Checkpoints, "write", write_and_stop)
    for _ in range(2 if "super_resolution" in options else 1):
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / "stopped", **options)
    with pytest.raises(DcrackError, match="not finished"):
        read_network(tmp_path / "stopped")
    train(tmp_path / "stopped", **options)
    assert len(interruptions) == len(set(interruptions))
    whole, stopped = (tmp_path / name / "weights.safetensors" for name in ("whole", "stopped"))
    assert whole.read_bytes() == stopped.read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phases": "solid=128,crack=0"}, "name the background too"),
        ({"phases": "solid=128,crack=1,background=255"}, "0 pixels .* as crack.* 0, 128"),
        ({"pixel_size": None}, "no pixel size"),
        ({"super_resolution": 3}, "Give 2 or 4"),
        ({"adversarial": True}, "Add --super-resolution"),
        ({"steps": 0}, "at least 1"),
        ({"device": "gpu"}, "Unknown device"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(train, tmp_path, options, message):
    with pytest.raises(DcrackError, match=message):
        train(tmp_path / "network", **options)
    assert not (tmp_path / "network").exists()


def test_labels_that_do_not_fit_and_a_folder_in_use_are_refused(train, pair, tmp_path):
    cropped = saved(tmp_path / "cropped.png", np.array(Image.open(pair.labels))[:, :-3])
    with pytest.raises(DcrackError, match=r"260 × 200 pixels and cropped\.png has 257 × 200"):
        train(tmp_path / "network", labels=cropped)
    with pytest.raises(DcrackError, match="one image of labels for each"):
        train(tmp_path / "network", labels=[cropped, pair.labels])
    with pytest.raises(DcrackError, match="did not make"):
        train(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("network.json", b'"format_version": 1', b'"format_version": 2', "Upgrade dcrack"),
        ("network.json", b'"pixel_size_um": 0.05', b'"pixel_size_um": 0', "impossible pixel"),
        ("network.json", b'"has_cracks": true,', b"", "lacks the entry"),
        ("weights.safetensors", b"F32", b"I32", "damaged"),
    ],
)
def test_a_damaged_or_newer_network_is_refused(trained, tmp_path, name, old, new, message):
    folder = shutil.copytree(trained.network, tmp_path / "copy")
    (folder / name).write_bytes((folder / name).read_bytes().replace(old, new))
    with pytest.raises(DcrackError, match=message):
        read_network(folder)


def test_the_command_takes_several_labels_after_one_option(train, pair, tmp_path):
    second = [
        shutil.copy(pair.image, tmp_path / "b.png"),
        shutil.copy(pair.labels, tmp_path / "b-gt.png"),
    ]
    arguments = [pair.image, second[0], "--labels", second[1], pair.labels, "--out", tmp_path / "n"]
    arguments += ["--phases", "solid=128,background=0+255", "--pixel-size", "50nm", "--steps", 1]
    arguments = ["train", *map(str, arguments), "--no-virtual", "--workers", "1"]
    with pytest.warns(dcrack.DcrackWarning, match="poorly"):
        summary, text = (CliRunner().invoke(app, arguments + more) for more in (["--json"], []))
    found = json.loads(summary.stdout)
    assert found["images"] == {"a.png": "a-labels.png", "b.png": "b-gt.png"}
    assert list(found["kept_back"]["sharp"]["dice"]) == ["background", "solid"]
    assert "bias in crack width" in text.stdout


def test_without_the_extra_the_options_name_it(pair, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(DcrackError, match="'networks' extra"):
        dcrack.train(pair.image, labels=pair.labels, out=tmp_path / "n", **OPTIONS)
    for step in (dcrack.prepare, dcrack.run):
        with pytest.raises(DcrackError, match="'networks' extra"):
            step(pair.image, network=tmp_path / "n", out=tmp_path / "out")


@pytest.mark.slow
def test_no_step_loads_pytorch_until_it_needs_it():
    script = "import sys, dcrack; dcrack.prepare, dcrack.train; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
