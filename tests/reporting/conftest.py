import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import dcrack
from dcrack.cli.main import app
from dcrack.model.presets import PRESETS
from dcrack.model.sizes import SizeDistribution
from dcrack.model.streams import Purpose
from dcrack.store.model import model_to_dict

PIXEL_SIZE = 0.04
TRUE_MODEL = replace(PRESETS["long"], sizes=SizeDistribution(2.8, 0.1))
ODD_NAME = "<script>alert(1)<script> & <img src=x onerror=alert(2)>.png"
TINY = {
    "pixel_size": "40nm",
    "phases": "solid=128,crack=0",
    "pool_size": 4,
    "particles": 4,
    "max_evaluations": 60,
    "validation_count": 12,
    "count": 2,
}


def invoke(*arguments, env=None):
    """What a command prints, without the seconds that a process of its own takes to start."""
    return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)


@pytest.fixture(scope="session")
def images(tmp_path_factory):
    """Two images, each a row of 30 sections of different particles."""
    folder, rng = tmp_path_factory.mktemp("images"), np.random.default_rng(0)
    for number, name in enumerate((ODD_NAME, "plain.png")):
        canvas = np.zeros((120, 30 * 120), np.uint8)
        for place in range(30):
            particle = TRUE_MODEL.particle(number, place, purpose=Purpose.DEMO)
            section = particle.sections(rng.uniform(0.03, 0.97, (3, 1)), PIXEL_SIZE)[0]
            canvas[2:, 120 * place + 2 :][: section.shape[0], : section.shape[1]] = section
        Image.fromarray(np.array([255, 128, 0], np.uint8)[canvas]).save(folder / name)
    return folder


@pytest.fixture(scope="session")
def tiny_run(images, client, tmp_path_factory):
    """The results of a whole `run`. Tests that change its folder take a `copy_run`."""
    out = tmp_path_factory.mktemp("runs") / "<b>tiny"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dcrack.DcrackWarning)  # It has few sections.
        return dcrack.run(images, out=out, **TINY, cluster=client)


@pytest.fixture
def copy_run(tiny_run, tmp_path):
    """A copy of the run as `calibrate` left it, with another model or other entries."""

    def copy(name="copy", model=None, **entries):
        source, folder = tiny_run.report.page.parent, tmp_path / name
        folder.mkdir(parents=True)
        shutil.copy(source / "journal.jsonl", folder)
        record = json.loads((source / "model.json").read_text())
        record |= {"warnings": [], **(model_to_dict(model) if model else {}), **entries}
        if "populations" in record:
            del record["parameters"]
        (folder / "model.json").write_text(json.dumps(record))
        return folder

    return copy
