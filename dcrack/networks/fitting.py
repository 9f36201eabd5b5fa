"""Gradient descent that can stop at any checkpoint and go on to the same weights."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor, nn

from dcrack.errors import DcrackError, check_choice
from dcrack.networks.layers import weights_of, with_weights
from dcrack.networks.muon import Muon
from dcrack.networks.network import Arrays, group, prefixed

Loss = Callable[[np.random.Generator, float], Tensor]
"""That of a random batch, given the share of the steps that are done."""

_CHECKPOINT_SECONDS = 10.0
_WARM_UP = 0.05


class Checkpoints(Protocol):
    def read(self, stage: str) -> Arrays | None: ...
    def write(self, stage: str, state: Arrays) -> None: ...


@dataclass(frozen=True)
class Fitting:
    """What the stages of one training share."""

    seed: int
    device: torch.device
    checkpoints: Checkpoints
    progress: Callable[[str, int, int], AbstractContextManager[Callable[[float], None]]]
    """Takes a title, the steps and those that are done. What it yields takes each step's loss."""

    def tensor(self, arrays: list[np.ndarray]) -> Tensor:
        return torch.from_numpy(np.stack(arrays)).to(self.device)

    @contextmanager
    def seeded(self) -> Iterator[None]:
        """For first weights that follow from the seed, with the caller's generator left alone."""
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed % 2**63)
            yield

    def fit(self, stage: str, layers: nn.Module, loss: Loss, steps: int, rate: float) -> None:
        """The learning rate rises to `rate` and then falls along a cosine."""
        layers.to(self.device, memory_format=torch.channels_last).train()
        done, state = 0, self.checkpoints.read(stage) or {}
        if state:
            done = int(state["done"].item())
            with_weights(layers, group("weights", state))
        optimizer = Muon(layers, group("moments", state))
        if done == steps:
            return
        saved = time.monotonic()
        with self.progress(f"Training the {stage}", steps, done) as advance:
            for step in range(done, steps):
                share = (step + 0.5) / steps
                falling = (1 + math.cos(math.pi * share)) / 2
                layers.zero_grad()
                value = loss(np.random.default_rng([self.seed, step, *stage.encode()]), share)
                value.backward()
                nn.utils.clip_grad_norm_(layers.parameters(), 1.0)
                optimizer.step(rate * min(share / _WARM_UP, falling))
                if step + 1 == steps or time.monotonic() - saved > _CHECKPOINT_SECONDS:
                    self.checkpoints.write(stage, _state(step + 1, layers, optimizer))
                    saved = time.monotonic()
                advance(value.item())


def _state(done: int, layers: nn.Module, optimizer: Muon) -> Arrays:
    weights, moments = weights_of(layers), optimizer.moments()
    return {"done": np.array(done), **prefixed("weights", weights), **prefixed("moments", moments)}


def device_named(name: str) -> torch.device:
    usable = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    check_choice("device", name, ["auto", *usable])
    if name != "auto" and not usable[name]:
        raise DcrackError(
            f"--device is {name}, but PyTorch {torch.__version__} finds no such GPU. Install a "
            "build of PyTorch for it, or leave --device out."
        )
    return torch.device(next(filter(usable.get, usable)) if name == "auto" else name)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        yield
    finally:
        torch.set_num_threads(before)
