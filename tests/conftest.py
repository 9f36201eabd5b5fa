import subprocess
import sys
from pathlib import Path

import pytest

from dcrack.cluster.connect import connect

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference images in ../shared/data are not part of a checkout")
    return SHARED_DATA


@pytest.fixture(scope="session")
def client():
    """One real two-worker cluster for all tests: pass it to a step as `cluster=client`."""
    with connect(None, 2) as client:
        yield client


@pytest.fixture(scope="session")
def cli():
    """Run the installed command in a process of its own."""

    def run(*arguments, **options):
        command = [Path(sys.executable).with_name("dcrack"), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run
