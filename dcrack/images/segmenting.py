"""Segmenting an image in the way that its reading says."""

import numpy as np

from dcrack.errors import DcrackError
from dcrack.images import grey, labels
from dcrack.images.channels import brightness, show_value
from dcrack.images.classifier import Classifier, train_classifier
from dcrack.images.interpretation import BLURRED, Reading, frame_values, settle, survey
from dcrack.images.listing import Frame
from dcrack.images.margins import Bands, find_edge_artefacts
from dcrack.images.particles import Segmentation
from dcrack.images.phase_values import (
    GREY,
    PhaseValues,
    select,
)


def segment(
    frame: Frame, reading: Reading, classifier: Classifier | None = None
) -> tuple[Segmentation, np.ndarray, str]:
    """The segmentation of an image, a picture to draw it on, and how it was read, in words."""
    image, what = frame_values(frame, None if reading.is_inferred else reading.phases)
    if reading.kind == GREY:
        return _segment_grey(image, classifier, frame.name)
    if reading.phases is None or reading.census is None:
        numbers = labels.particle_numbers(image, labels.distinct_values(image))
        solid = numbers > 0
        edges = find_edge_artefacts(numbers, solid)
        segmentation = _without(edges, Segmentation(solid, numbers=numbers), frame.name)
        words = "numbered particles; gaps are cracks"
        return segmentation, segmentation.solid, words + _edge_words(edges)
    if reading.kind == BLURRED:
        image, what = labels.mend(image, reading.census.values), "mended values"
    solid = select(image, reading.phases.solid)
    cracks = select(image, reading.phases.crack) if reading.phases.crack else None
    words = f"{what} {reading.phases}{', worked out from the shapes' * reading.is_inferred}"
    if cracks is None:
        words += "; gaps in a particle are cracks"
    edges = find_edge_artefacts(image, solid)
    segmentation = _without(edges, Segmentation(solid, cracks), frame.name)
    return segmentation, segmentation.solid, words + _edge_words(edges)


def _edge_words(edges: Bands) -> str:
    return f"; edge artefact of {edges} left out" if edges else ""


def _without(edges: Bands, found: Segmentation, name: str) -> Segmentation:
    if not edges:
        return found
    solid, cracks, numbers = (
        None if part is None else part * ~edges.mask
        for part in (found.solid, found.cracks, found.numbers)
    )
    assert solid is not None
    outside = edges.mask if found.outside is None else edges.mask | found.outside
    warning = (
        f"{name} has an edge artefact of {edges}, as stitching or a network leaves it. It is left "
        "out, and particles that reach it count as cut by the frame."
    )
    return Segmentation(solid, cracks, numbers, outside, (*found.warnings, warning))


def learn(image: Frame, strokes: Frame, given: PhaseValues | None) -> Classifier:
    """Train on a grey image. In `strokes`, the values that no phase has are unlabelled."""
    if image.shape != strokes.shape:
        raise DcrackError(
            f"{image.name} has {image.shape[1]} × {image.shape[0]} pixels and {strokes.name} has "
            f"{strokes.shape[1]} × {strokes.shape[0]}. Draw the strokes on the image as it is."
        )
    micrograph = grey.clean(brightness(frame_values(image, None)[0]))
    marks = frame_values(strokes, given)[0][: len(micrograph.image)]
    phases = given or settle([strokes], [survey(strokes, None)])[0].phases or PhaseValues()
    solid, crack, background = (
        select(marks, values) for values in (phases.solid, phases.crack, phases.background)
    )
    if min(solid.sum(), background.sum()) < 20:
        found = ", ".join(map(show_value, labels.distinct_values(marks)[:8]))
        raise DcrackError(
            f"{strokes.name} must mark at least 20 pixels each of solid and background. It has "
            f"the values {found}: name them, as in --phases solid=1,crack=2,background=3."
        )
    return train_classifier(micrograph.image, solid, [crack, background])


def _segment_grey(
    image: np.ndarray, classifier: Classifier | None, name: str
) -> tuple[Segmentation, np.ndarray, str]:
    micrograph = grey.clean(brightness(image))
    if classifier:
        solid, how = classifier.find_solid(micrograph.image), "segmented by the trained classifier"
    else:
        solid, is_bright = grey.find_solid(micrograph)
        how = f"{'bright' if is_bright else 'dark'} particles"
    segmentation = Segmentation(solid & ~micrograph.outside, outside=micrograph.outside)
    words = ", ".join(["grey image", *micrograph.steps, how]) + _edge_words(micrograph.edges)
    return _without(micrograph.edges, segmentation, name), micrograph.image, words
