"""3D crack models of battery cathode particles, fitted to 2D microscope sections."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcrack._version import __version__
from dcrack.errors import DcrackError, DcrackWarning

if TYPE_CHECKING:
    from dcrack.model.particle_model import ParticleModel
    from dcrack.steps.analyze import analyze
    from dcrack.steps.calibrate import calibrate
    from dcrack.steps.calibrate_samples import calibrate_samples
    from dcrack.steps.compare import compare
    from dcrack.steps.contrast import contrast
    from dcrack.steps.demo import demo
    from dcrack.steps.export import export
    from dcrack.steps.generate import generate
    from dcrack.steps.open_particle import open_particle
    from dcrack.steps.prepare import prepare
    from dcrack.steps.report import report
    from dcrack.steps.run import run
    from dcrack.steps.status import status
    from dcrack.steps.train import train
    from dcrack.steps.validate import validate
    from dcrack.store.model import load_model

__all__ = [
    "DcrackError",
    "DcrackWarning",
    "ParticleModel",
    "__version__",
    "analyze",
    "calibrate",
    "calibrate_samples",
    "compare",
    "contrast",
    "demo",
    "export",
    "generate",
    "load_model",
    "open_particle",
    "prepare",
    "report",
    "run",
    "status",
    "train",
    "validate",
]
_NO_STEPS = {"ParticleModel": "model.particle_model", "load_model": "store.model"}


def __getattr__(name: str) -> Any:
    # Steps load on first use, so that `dcrack --help` need not wait for numba and Dask.
    if name not in __all__:
        raise AttributeError(f"module 'dcrack' has no attribute {name!r}")
    return getattr(import_module("dcrack." + _NO_STEPS.get(name, f"steps.{name}")), name)


def __dir__() -> list[str]:
    return __all__
