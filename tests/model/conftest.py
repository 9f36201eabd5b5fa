import numpy as np
import pytest

from dcrack.model.pristine import Pristine, PristineSettings


@pytest.fixture(scope="session")
def pristine():
    return Pristine.random(PristineSettings(), 6.0, np.random.SeedSequence(1))
