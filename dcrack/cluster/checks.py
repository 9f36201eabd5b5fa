"""What must hold on every worker before the work starts."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.versions import get_versions

from dcrack._version import __version__
from dcrack.errors import DcrackError, warn
from dcrack.store.files import absolute, exists

_NUMERIC = ("numpy", "scipy", "numba", "scikit-image")
_SAME_EVERYWHERE = "Install the same dcrack on the driver, the scheduler and the workers."


def installation() -> str:
    """The version and a digest of the source, as installs from git can share a version."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (source {digest.hexdigest()[:8]})"


def check_installation(client: Client, workers: list[str] | None = None) -> None:
    """Of these workers, or else of the scheduler and all of them."""

    # A local function is sent whole, so it also runs where dcrack is missing.
    def describe() -> str:
        try:
            from dcrack.cluster.checks import installation
        except ImportError as error:
            return f"cannot import dcrack ({error})"
        return f"runs dcrack {installation()}"

    found = {}
    if workers is None:
        _check_versions("The scheduler", client.sync(client.scheduler.versions), ())
        found["The scheduler"] = client.run_on_scheduler(describe)
    # First without a pickled function, which another Python may not be able to run.
    question = {"op": "versions", "packages": _NUMERIC}
    versions = client.sync(
        client.scheduler.broadcast, msg=question, workers=workers, on_error="ignore"
    )
    for address, theirs in versions.items():
        _check_versions(f"The worker at {address}", theirs, _NUMERIC)
    for address, answer in client.run(describe, workers=workers, on_error="ignore").items():
        found[f"The worker at {address}"] = answer
    expected = describe()
    for who, answer in found.items():
        if answer != expected:
            raise DcrackError(f"{who} {answer}, but the driver {expected}. {_SAME_EVERYWHERE}")


def _check_versions(who: str, theirs: Mapping[str, Any], libraries: Sequence[str]) -> None:
    ours = get_versions(libraries)["packages"]
    for name in ("python", *libraries):
        other, own = (str(each[name]).split(".")[:3] for each in (theirs["packages"], ours))
        text = f"{who} has {name} {'.'.join(other)}, but the driver has {'.'.join(own)}."
        if other[:2] != own[:2]:
            raise DcrackError(f"{text} Install the same version on both.")
        if other != own and name != "python":
            warn(f"{text} Results may then differ in their last digits.")


def check_store(client: Client, location: str) -> None:
    """Refuse to start when a worker cannot see `location`, which the driver has created."""
    location = absolute(location)
    for pause in (0, 1, 2):  # A network file system may take a moment to show a new folder.
        time.sleep(pause)
        answers = client.run(_why_unreachable, location, on_error="ignore")
        failures = {address: reason for address, reason in answers.items() if reason}
        if not failures:
            return
    address, reason = min(failures.items())
    raise DcrackError(
        f"{len(failures)} of {len(answers)} workers cannot reach {location} (at {address}: "
        f"{reason}). Put it on a file system that all nodes mount at the same path, or on S3 "
        "with credentials in the workers' environment."
    )


def _why_unreachable(location: str) -> str | None:
    try:
        return None if exists(location) else "it is not there"
    except Exception as error:  # Each storage back end has exceptions of its own.
        return f"{type(error).__name__}: {error}"
