import numpy as np
import pytest

from dcrack.model.particle_model import ParticleModel


@pytest.fixture(scope="session")
def pristine():
    return ParticleModel().pristine(6.0, np.random.SeedSequence(1))
