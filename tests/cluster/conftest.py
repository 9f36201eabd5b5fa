from contextlib import ExitStack
from itertools import count

import pytest

from tests.cluster.support import background


@pytest.fixture
def start(tmp_path):
    """Start commands in the background. Whatever still runs ends with the test."""
    numbers = count()
    with ExitStack() as stack:
        yield lambda *command, **options: stack.enter_context(
            background(command, tmp_path / f"output-{next(numbers)}.log", cwd=tmp_path, **options)
        )
