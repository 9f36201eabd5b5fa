import warnings
from types import SimpleNamespace

import pytest
from PIL import Image

import dcrack
from tests.images.scenes import render, scene

OPTIONS = {"phases": "solid=128,crack=0,background=255", "pixel_size": "50nm", "workers": 1}


def saved(path, pixels):
    Image.fromarray(pixels).save(path)
    return path


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """A small grey image and its labels."""
    folder = tmp_path_factory.mktemp("pair")
    labels = scene(shape=(200, 260), count=4, radii=(30, 50), cracked=0.4, width=4).image
    return SimpleNamespace(
        image=saved(folder / "a.png", render(labels)), labels=saved(folder / "a-labels.png", labels)
    )


@pytest.fixture(scope="session")
def train(pair):
    """Train on that pair, for too short a time to heed the warnings about the result."""
    pytest.importorskip("torch")
    pytest.importorskip("safetensors")

    def run(out, images=pair.image, **options):
        usual = {"labels": pair.labels, "steps": 2, "virtual": False, "device": "cpu"}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*poorly", dcrack.DcrackWarning)
            return dcrack.train(images, out=out, **OPTIONS | usual | options)

    return run


@pytest.fixture(scope="session")
def trained(train, tmp_path_factory):
    return train(tmp_path_factory.mktemp("trained") / "network", steps=25)
