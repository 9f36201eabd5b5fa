import numpy as np
import pytest

from dcrack.images.denoising import Denoising
from dcrack.model.cracks import Cracks
from dcrack.model.particle_model import ParticleModel
from dcrack.model.sizes import SizeDistribution
from dcrack.store.sections import write_sections

TRUTH = ParticleModel(
    defects=[Cracks(0.4, 1.8, 8.0, 3.0, 2.2, 0.5, 6.0, 0.016, 0.5)],
    sizes=SizeDistribution(3.0, 0.12),
)
PIXEL_SIZE = 0.028


def draw_sections(model, count):
    """One section of each of `count` crack networks, in a dozen pristine particles."""
    rng = np.random.default_rng(0)
    bodies = [model.particle(0, index).pristine for index in range(12)]
    images = []
    while len(images) < count:
        particle = model.damaged(
            bodies[len(images) % 12], np.random.SeedSequence(rng.integers(2**32))
        )
        cuts = particle.sections(rng.random((3, 1)), PIXEL_SIZE)
        images += [cut for cut in cuts if np.count_nonzero(cut) * PIXEL_SIZE**2 > 1.4][:1]
    return images


@pytest.fixture(scope="session")
def sections(tmp_path_factory):
    location = tmp_path_factory.mktemp("measured") / "sections.zarr"
    write_sections(location, draw_sections(TRUTH, 300), PIXEL_SIZE, Denoising())
    return location
