"""Segmenting an image in the way that its reading says."""

import numpy as np

from dcrack.errors import DcrackError
from dcrack.images import grey, labels
from dcrack.images.channels import brightness, show_value
from dcrack.images.classifier import Classifier, train_classifier
from dcrack.images.interpretation import BLURRED, Reading, frame_values, settle, survey
from dcrack.images.listing import Frame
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
        return _segment_grey(image, classifier)
    if reading.phases is None or reading.census is None:
        numbers = labels.particle_numbers(image, labels.distinct_values(image))
        solid = numbers > 0
        return Segmentation(solid, numbers=numbers), solid, "numbered particles; gaps are cracks"
    if reading.kind == BLURRED:
        image, what = labels.mend(image, reading.census.values), "mended values"
    solid = select(image, reading.phases.solid)
    cracks = select(image, reading.phases.crack) if reading.phases.crack else None
    words = f"{what} {reading.phases}{', worked out from the shapes' * reading.is_inferred}"
    if cracks is None:
        return Segmentation(solid), solid, f"{words}; gaps in a particle are cracks"
    return Segmentation(solid, cracks), solid, words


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
    image: np.ndarray, classifier: Classifier | None
) -> tuple[Segmentation, np.ndarray, str]:
    micrograph = grey.clean(brightness(image))
    if classifier:
        solid, how = classifier.find_solid(micrograph.image), "segmented by the trained classifier"
    else:
        solid, is_bright = grey.find_solid(micrograph)
        how = f"{'bright' if is_bright else 'dark'} particles"
    segmentation = Segmentation(solid & ~micrograph.outside, outside=micrograph.outside)
    return segmentation, micrograph.image, ", ".join(["grey image", *micrograph.steps, how])
