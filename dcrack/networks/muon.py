"""The Muon optimizer of K. Jordan et al. (2024), for convolutions.

PyTorch's own takes matrices only, and works in bfloat16, which most processors have to emulate.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99
_DECAY = 0.05
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
_STEP_SIZE = 0.3
"""The root mean square of a kernel's step over the learning rate, about as in Adam."""


class Muon:
    """A kernel moves equally far along each singular vector of its momentum. Others follow Adam."""

    def __init__(self, layers: nn.Module, moments: Mapping[str, np.ndarray]) -> None:
        self._weights = dict(layers.named_parameters())
        device = next(layers.parameters()).device
        self._moments = {name: torch.tensor(each, device=device) for name, each in moments.items()}

    def moments(self) -> dict[str, np.ndarray]:
        return {name: each.cpu().numpy().copy() for name, each in self._moments.items()}

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for name, weights in self._weights.items():
            if (gradient := weights.grad) is None:
                continue
            gradient = gradient.contiguous()
            mean = self._running(f"{name} mean", gradient, _MOMENTUM)
            if weights.ndim > 1:
                weights.mul_(1 - rate * _DECAY)
                direction = _orthogonal(gradient.lerp(mean, _MOMENTUM).flatten(1))
            else:
                square = self._running(f"{name} square", gradient**2, _SQUARE_MOMENTUM)
                direction = mean / (square.sqrt() + 1e-8)
            weights.sub_(direction.reshape(weights.shape), alpha=rate)

    def _running(self, name: str, latest: Tensor, momentum: float) -> Tensor:
        self._moments[name] = latest.lerp(self._moments.get(name, latest), momentum)
        return self._moments[name]


def _orthogonal(matrix: Tensor) -> Tensor:
    """With all singular values about equal."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix * (_STEP_SIZE * matrix.shape[1] ** 0.5)
