"""Applying a trained network."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.special import softmax

from dcrack.errors import DcrackError
from dcrack.networks.layers import Sharpener, UNet, apply, with_weights
from dcrack.networks.network import SURE, Network, group


def logits_by(network: Network, sharpens: bool) -> Callable[[np.ndarray], np.ndarray]:
    """The function from a tile's window to the logits of its phases."""
    try:
        # Building layers draws weights, which must not move the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            unet = with_weights(UNet(2 + network.has_cracks), group("unet", network.weights))
            sharpener = Sharpener() if sharpens else None
        if sharpener:
            with_weights(sharpener, group("sharpener", network.weights))
        offsets = network.weights[offsets_name(sharpens)]
    except (RuntimeError, KeyError):
        raise DcrackError(
            "The network's weights do not fit its network.json. Restore both, or train it again."
        ) from None
    return partial(_logits, sharpener, unet, offsets)


def _logits(
    sharpener: Sharpener | None, unet: UNet, offsets: np.ndarray, window: np.ndarray
) -> np.ndarray:
    image = apply(sharpener, window)[0] if sharpener else window
    return apply(unet, image) + offsets[:, None, None]


def offsets_name(sharpens: bool) -> str:
    return "offsets/sharpened" if sharpens else "offsets/sharp"


def decide(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest phases, and where the network is unsure of them."""
    return logits.argmax(axis=0).astype(np.uint8), softmax(logits, axis=0).max(axis=0) < SURE
