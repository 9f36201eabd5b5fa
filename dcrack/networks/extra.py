"""The optional libraries that the networks need."""

import os

from dcrack.errors import import_extra

_WAIT_POLICY = "OMP_WAIT_POLICY"


def load_extra() -> None:
    """Load PyTorch, with threads that sleep while they wait for each other.

    By default they spin, and training is then ten times as slow beside another busy program.
    """
    is_ours = _WAIT_POLICY not in os.environ
    os.environ.setdefault(_WAIT_POLICY, "PASSIVE")
    try:
        for module in ("torch", "safetensors"):
            import_extra(module, "networks")
    finally:
        if is_ours:
            os.environ.pop(_WAIT_POLICY, None)
