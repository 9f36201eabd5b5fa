"""Segmented electrode images, cut from a known model."""

import math
from dataclasses import replace
from io import BytesIO

import numpy as np
import tifffile

from dcrack.model.cracks import Cracks
from dcrack.model.particle_model import ParticleModel
from dcrack.model.sizes import SizeDistribution
from dcrack.model.streams import Purpose, stream
from dcrack.store.files import Location, write_whole

MODEL = ParticleModel(
    defects=[Cracks(c_W1=0.3, c_P1=6.0, c_W2=2.5, c_P2=0.5, k_Gamma=7.0, theta_Gamma=0.014)],
    sizes=SizeDistribution(median=4.3, log_sigma=0.2),
)
PIXEL_SIZE = 0.036
IMAGES, PARTICLES_PER_IMAGE = 6, 56

_SHAPE = (950, 1500)
_GREY_OF_PHASE = np.array([255, 128, 0], np.uint8)
_GAP = 3


def write_image(location: Location, seed: int, number: int) -> None:
    """Scatter sections of different particles over a frame, which cuts some of them."""
    rng = np.random.default_rng(stream(seed, Purpose.DEMO, number, 3))
    first = number * PARTICLES_PER_IMAGE
    sections = [_section(seed, first + index, rng) for index in range(PARTICLES_PER_IMAGE)]
    sections.sort(key=np.size, reverse=True)
    margin = max(max(section.shape) for section in sections)
    canvas = np.zeros(np.add(_SHAPE, 2 * margin), np.uint8)
    placed = np.empty((0, 3))
    for section in sections:
        half = np.array(section.shape) // 2
        radius = np.linalg.norm(np.argwhere(section) - half, axis=1).max(initial=0) + _GAP
        if (centre := _free_place(placed, radius, rng)) is None:
            continue
        placed = np.vstack([placed, [*centre, radius]])
        top, left = centre + margin - half
        canvas[top : top + section.shape[0], left : left + section.shape[1]] |= section
    content = BytesIO()
    tifffile.imwrite(
        content,
        _GREY_OF_PHASE[canvas[margin:-margin, margin:-margin]],
        imagej=True,
        resolution=(1 / PIXEL_SIZE, 1 / PIXEL_SIZE),
        metadata={"unit": "um"},
        compression="zlib",
    )
    write_whole(location, content.getvalue())


def _section(seed: int, index: int, rng: np.random.Generator) -> np.ndarray:
    sizes = MODEL.sizes
    # A plane meets particles in proportion to their diameter, which shifts a log-normal.
    met = replace(sizes, median=sizes.median * math.exp(sizes.log_sigma**2))
    particle = MODEL.particle(
        seed, index, diameter=met.quantile(rng.random()), purpose=Purpose.DEMO
    )
    return particle.sections(rng.random((3, 1)), PIXEL_SIZE)[0]


def _free_place(placed: np.ndarray, radius: float, rng: np.random.Generator) -> np.ndarray | None:
    """A centre clear of the rows of `placed`, which hold a centre and a radius."""
    centres = rng.integers(_SHAPE, size=(2000, 2))
    gaps = np.linalg.norm(centres[:, None] - placed[:, :2], axis=2) - placed[:, 2]
    return next(iter(centres[np.all(gaps > radius, axis=1)]), None)
