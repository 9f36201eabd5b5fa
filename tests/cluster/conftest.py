from contextlib import ExitStack
from itertools import count

import pytest

from dcrack.cluster.scheduler import own_scheduler
from tests.cluster.jobs import Calibrate, Generate
from tests.cluster.support import background


@pytest.fixture
def start(tmp_path):
    """Start commands in the background. Whatever still runs ends with the test."""
    numbers = count()
    with ExitStack() as stack:
        yield lambda *command, **options: stack.enter_context(
            background(command, tmp_path / f"output-{next(numbers)}.log", cwd=tmp_path, **options)
        )


@pytest.fixture
def empty_scheduler():
    with own_scheduler(host="127.0.0.1", dashboard_address="127.0.0.1:0") as started:
        yield started


@pytest.fixture(scope="session")
def calibration(tmp_path_factory):
    return Calibrate(tmp_path_factory.mktemp("calibration"))


@pytest.fixture(scope="session")
def generation(tmp_path_factory):
    return Generate(tmp_path_factory.mktemp("generation"))


@pytest.fixture(params=["calibration", "generation"])
def job(request):
    return request.getfixturevalue(request.param)
