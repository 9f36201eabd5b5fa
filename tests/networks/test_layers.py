# ruff: noqa: E402
from functools import partial

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from dcrack.networks.examples import UNLABELLED, Example
from dcrack.networks.fitting import Fitting, threads
from dcrack.networks.inputs import coarsened
from dcrack.networks.layers import Sharpener, UNet, apply
from dcrack.networks.muon import Muon
from dcrack.networks.sharpening import train_sharpener
from dcrack.networks.tiles import GRID, MARGIN, in_tiles
from dcrack.networks.training import area_offsets
from dcrack.steps.train import progress
from dcrack.store.network import Checkpoints
from tests.images.scenes import render, scene


@pytest.fixture(scope="module")
def both():
    torch.manual_seed(0)
    layers = torch.nn.Sequential(Sharpener(), UNet(3))
    for weights in layers.parameters():
        if weights.ndim > 1:
            torch.nn.init.kaiming_normal_(weights)
    return layers.eval()


def test_tiled_equals_whole(both):
    image = np.random.default_rng(0).random((211, 301), np.float32)
    whole, tiled = (in_tiles(partial(apply, both), image, side) for side in (4096, 10 * GRID))
    assert whole.shape == (3, 211, 301)
    np.testing.assert_allclose(tiled, whole, atol=1e-5 * np.abs(whole).max())


def test_nothing_beyond_the_margin_reaches_a_tile(both):
    """A NaN spreads to every pixel that depends on it, however slightly."""
    image = np.full((2 * MARGIN + 3 * GRID,) * 2, np.nan, np.float32)
    image[GRID:-GRID, GRID:-GRID] = 0.5
    core = slice(GRID + MARGIN, -GRID - MARGIN)
    logits = apply(both, image)
    assert np.isfinite(logits[:, core, core]).all()
    assert np.isnan(logits[:, 5 * GRID, core]).all()


def test_muon_steps_along_the_orthogonal_factor_of_the_gradient():
    torch.manual_seed(0)
    layer = torch.nn.Conv2d(4, 8, 3)
    torch.nn.init.zeros_(layer.weight)
    layer.weight.grad = torch.randn(8, 4, 3, 3) * torch.logspace(0, 1.5, 8)[:, None, None, None]
    Muon(layer, {}).step(1.0)
    left, _, right = torch.linalg.svd(layer.weight.grad.flatten(1), full_matrices=False)
    assert torch.cosine_similarity(layer.weight.flatten(), -(left @ right).flatten(), 0) > 0.97


def test_the_offset_gives_the_cracks_their_area_and_is_zero_where_any_would_do():
    rng = np.random.default_rng(0)
    labels = rng.integers(1, 3, size=(60, 60)).astype(np.uint8)
    labels[:10] = UNLABELLED
    example = Example(labels, labels, np.zeros(labels.shape, bool))
    clear = np.array([labels == phase for phase in range(3)], np.float32)
    shy = clear + rng.normal(0, 0.5, clear.shape) - np.array([9, 0, 0.7])[:, None, None]
    found = (shy + area_offsets([shy], [example])[:, None, None]).argmax(axis=0)
    assert np.sum(found[10:] == 2) == pytest.approx(np.sum(labels == 2), abs=1)
    assert not area_offsets([5 * clear], [example]).any()


@pytest.mark.slow
def test_the_super_resolution_learns_to_beat_bicubic_on_another_image(tmp_path):
    taught, tried = (
        render(scene(seed, cracked=0.5).image, noise=2) / np.float32(200) for seed in (0, 1)
    )
    example = Example(taught, np.ones(taught.shape, np.uint8), np.zeros(taught.shape, bool))
    fitting = Fitting(0, torch.device("cpu"), Checkpoints(tmp_path), progress)
    with threads(1):
        sharpener = train_sharpener([example], 4, False, fitting, steps=150)
    bicubic = coarsened(tried, 4, 0.2, 0, np.random.default_rng(0))
    restored = in_tiles(partial(apply, sharpener), bicubic)[0]
    assert np.std(restored - tried) < 0.9 * np.std(bicubic - tried)
