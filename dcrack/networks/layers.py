"""The networks' architectures. A change here needs a new format version in `store/network.py`.

No layer looks at a whole image once it is trained, so tiles with a margin give the whole's result.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Layers = TypeVar("Layers", bound=nn.Module)

_WIDTHS = 16, 32, 48, 64


def _convolution(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, padding=1, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


def _folded(images: Tensor, side: int) -> Tensor:
    """Each square of pixels as the channels of one. That loses nothing, and suits a processor."""
    folded = functional.pixel_unshuffle(2 * images - 1, side)
    return folded.contiguous(memory_format=torch.channels_last)


def _with_detail(folded: Tensor) -> Tensor:
    """Beside the grey values, their departure from the local mean, which they would drown."""
    mean = functional.avg_pool2d(folded.mean(1, keepdim=True), 5, 1, 2, count_include_pad=False)
    both = torch.cat([folded, 4 * (folded - mean)], dim=1)
    return both.contiguous(memory_format=torch.channels_last)


class UNet(nn.Module):
    """The logits of the phases, after Ronneberger et al. (arXiv:1505.04597)."""

    def __init__(self, phases: int) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(_convolution(inputs, width), _convolution(width, width))
            for inputs, width in pairwise((8, *_WIDTHS))
        )
        self.narrow = nn.ModuleList(nn.Conv2d(wide, width, 1) for width, wide in pairwise(_WIDTHS))
        self.up = nn.ModuleList(_convolution(width, width) for width in _WIDTHS[:-1])
        self.head = nn.Conv2d(_WIDTHS[0], 4 * phases, 1)

    def forward(self, images: Tensor) -> Tensor:
        levels = [self.down[0](_with_detail(_folded(images, 2)))]
        for down in self.down[1:]:
            levels.append(down(functional.max_pool2d(levels[-1], 2)))
        features = levels.pop()
        for narrow, up in zip(self.narrow[::-1], self.up[::-1], strict=True):
            features = up(levels.pop() + functional.interpolate(narrow(features), scale_factor=2))
        return functional.pixel_shuffle(self.head(features), 2)


class Sharpener(nn.Module):
    """Adds to a bicubic enlargement what it lacks, by residual blocks as in an SRGAN."""

    def __init__(self, width: int = 32, blocks: int = 3) -> None:
        super().__init__()
        self.first = nn.Conv2d(16, width, 3, padding=1)
        self.blocks = nn.ModuleList(
            nn.Sequential(_convolution(width, width), nn.Conv2d(width, width, 3, padding=1))
            for _ in range(blocks)
        )
        self.last = nn.Conv2d(width, 16, 3, padding=1)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)

    def forward(self, images: Tensor) -> Tensor:
        features = self.first(_folded(images, 4))
        for block in self.blocks:
            features = features + block(features)
        return images + functional.pixel_shuffle(self.last(features), 4)


class Discriminator(nn.Module):
    """For each part of an image, the logit that it is a sharp one and not the `Sharpener`'s."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for inputs, outputs in pairwise((4, 16, 32, 32)):
            self.layers.extend([nn.Conv2d(inputs, outputs, 4, 2, 1), nn.LeakyReLU(0.2)])
        self.layers.append(nn.Conv2d(32, 1, 1))

    def forward(self, images: Tensor) -> Tensor:
        return self.layers(_folded(images, 2))


def weights_of(layers: nn.Module) -> dict[str, np.ndarray]:
    return {name: each.cpu().numpy().copy() for name, each in layers.state_dict().items()}


def with_weights(layers: Layers, weights: Mapping[str, np.ndarray]) -> Layers:
    layers.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
    return layers


def apply(layers: nn.Module, image: np.ndarray) -> np.ndarray:
    """The output channels for one image, whose sides are multiples of `tiles.GRID`."""
    with torch.inference_mode():
        device = next(layers.parameters()).device
        batch = torch.tensor(image, dtype=torch.float32, device=device)[None, None]
        return layers.eval()(batch)[0].cpu().numpy()
