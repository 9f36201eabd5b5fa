"""Labelled micrographs of dcrack's own particles, to train on beside the user's."""

from collections.abc import Sequence

import numpy as np

from dcrack.model.cracks import Cracks
from dcrack.model.particle_model import ParticleModel
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.model.pores import Pores
from dcrack.model.shape import Shape
from dcrack.networks.examples import Example
from dcrack.networks.inputs import noise_level
from dcrack.networks.rendering import Levels, render

_SIDE = 384
_PIXEL_SIZES = 0.012, 0.06
"""In µm. Beyond these, a scene would show only part of a particle, or none of its cracks."""
_SECTIONS_PER_SCENE = 30


def virtual_examples(
    like: Sequence[Example], pixel_size: float, count: int, rng: np.random.Generator
) -> list[Example]:
    """Scenes with the grey levels, the noise and the phases of the examples `like`."""
    pixel_size = float(np.clip(pixel_size, *_PIXEL_SIZES))
    sections = [each for _ in range(count // 2 + 1) for each in _sections(pixel_size, rng)]
    greys = [
        np.concatenate([each.image[each.taught == phase] for each in like])
        for phase in (BACKGROUND, SOLID, CRACK)
    ]
    has_cracks = bool(greys[CRACK].size)
    levels = Levels(*(float((each if each.size else greys[BACKGROUND]).mean()) for each in greys))
    noise = float(np.mean([noise_level(each.image) for each in like]))
    examples = []
    for _ in range(count):
        phases = _scene(sections, rng)
        image = render(phases, pixel_size, levels, noise, rng)
        if not has_cracks:
            phases[phases == CRACK] = BACKGROUND
        examples.append(Example(image, phases, np.zeros(phases.shape, bool)))
    return examples


def _sections(pixel_size: float, rng: np.random.Generator) -> list[np.ndarray]:
    """Of one particle, from a model with random parameters."""
    width = max(rng.uniform(0.04, 0.16), 1.5 * pixel_size)
    model = ParticleModel(
        shape=Shape(bumps_1um=rng.uniform(0, 0.08), bumps_500nm=rng.uniform(0, 0.04)),
        defects=[
            Cracks(
                c_P1=rng.uniform(4, 30), c_P2=rng.uniform(0.5, 5), c_W2=3, theta_Gamma=width / 6
            ),
            Pores(pore_fraction=rng.uniform(0, 0.02), pore_diameter=rng.uniform(0.15, 0.4)),
        ],
    )
    particle = model.particle(int(rng.integers(2**31)), 0, diameter=rng.uniform(3, 6))
    return particle.sections(rng.uniform(0.1, 0.9, (3, 2)), pixel_size)


def _scene(sections: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Sections at random places, where they may touch but hardly overlap."""
    margin = max(max(section.shape) for section in sections)
    canvas = np.zeros((_SIDE + 2 * margin,) * 2, np.uint8)
    for _ in range(_SECTIONS_PER_SCENE):
        section = np.rot90(sections[int(rng.integers(len(sections)))], int(rng.integers(4)))
        top, left = margin + rng.integers(_SIDE, size=2) - np.array(section.shape) // 2
        place = canvas[top : top + section.shape[0], left : left + section.shape[1]]
        if np.count_nonzero(place[section > 0]) <= 0.01 * np.count_nonzero(section):
            np.copyto(place, section, where=place == BACKGROUND)
    return canvas[margin:-margin, margin:-margin].copy()
