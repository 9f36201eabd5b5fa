"""What the workers do for `prepare`. Each task leaves its result in the store."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcrack.descriptors.size_classes import equivalent_diameter
from dcrack.images.denoising import Denoising
from dcrack.images.duplicates import SIGNATURE_SHAPE, signature
from dcrack.images.listing import Frame
from dcrack.images.masks import MaskedImage, segment_with_masks
from dcrack.images.measures import Measures, measure
from dcrack.images.morphology import crop, resample
from dcrack.images.overlay import draw_overlay, make_preview
from dcrack.images.particles import find_particles
from dcrack.images.phase_values import PhaseValues
from dcrack.images.segmenting import learn
from dcrack.store import findings
from dcrack.store.files import join, write_whole
from dcrack.store.sections import REASONS


@dataclass(frozen=True)
class Job:
    """The settings that all images share. Lengths are in µm."""

    out: str
    pixel_size: float
    smallest: float
    denoising: Denoising


def train(job: Job, image: Frame, strokes: Frame, phases: PhaseValues | None) -> None:
    findings.write_classifier(job.out, learn(image, strokes, phases))


def examine(job: Job, index: int, image: MaskedImage, pixel_size: float) -> None:
    """Find, cut out and measure the particles of one image."""
    segmentation, picture, read_as = segment_with_masks(image, findings.read_classifier(job.out))
    found = list(find_particles(segmentation, pixel_size, job.smallest))
    areas = np.array([particle.area for particle in found])
    diameters = equivalent_diameter(areas) * pixel_size
    # Noise can leave thousands of specks, which are counted but get no number.
    is_speck = diameters < job.smallest / 2
    particles = [particle for particle, speck in zip(found, is_speck, strict=True) if not speck]
    diameters = diameters[~is_speck]

    reasons, sections = [], {}
    measures = np.full((len(particles), len(Measures._fields)), np.nan)
    measures[:, Measures._fields.index("diameter")] = diameters
    signatures = np.zeros((len(particles), *SIGNATURE_SHAPE), np.float32)
    for row, particle in enumerate(particles):
        section = resample(particle.phases, job.pixel_size / pixel_size)
        if particle.is_truncated:
            reasons.append(REASONS["truncated"])
        elif diameters[row] < job.smallest or not section.any():
            reasons.append(REASONS["too_small"])
        elif particle.is_irregular:
            reasons.append(REASONS["irregular"])
        else:
            reasons.append("")
            sections[row] = crop(section)
            measures[row] = measure(sections[row], job.pixel_size, job.denoising)
            signatures[row] = signature(sections[row])
    centres = np.reshape([particle.centre for particle in particles], (-1, 2))
    table = {
        **dict(zip(Measures._fields, measures.T, strict=True)),
        "row": centres[:, 0],
        "column": centres[:, 1],
        "reason": np.array(reasons, str),
        "signature": signatures,
        "specks": np.array(is_speck.sum()),
        "read_as": np.array(read_as),
        "warnings": np.array(segmentation.warnings, str),
    }
    findings.write_findings(job.out, index, table, sections, make_preview(picture, particles))


def draw(job: Job, index: int, name: str, numbers: Sequence[int], reasons: Sequence[str]) -> None:
    overlay = draw_overlay(findings.read_preview(job.out, index), numbers, reasons)
    write_whole(join(job.out, name), overlay)
