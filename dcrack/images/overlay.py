"""The picture that shows what was found in an image."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.segmentation import find_boundaries

from dcrack.images.morphology import resample
from dcrack.images.particles import Particle
from dcrack.model.phases import CRACK

_SHORTEST_SIDE, _LONGEST_SIDE = 600, 2400
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_KEPT, _DROPPED, _CRACKS = (0, 114, 178), (230, 159, 0), (213, 40, 0)


@dataclass(frozen=True)
class Preview:
    """An image and its particles at the size of the overlay."""

    picture: np.ndarray
    labels: np.ndarray
    """Each particle's index in its image, plus one."""
    cracks: np.ndarray


def make_preview(picture: np.ndarray, particles: Sequence[Particle]) -> Preview:
    """`picture` runs from about 0 for background to 1 for solid."""
    side = max(picture.shape)
    factor = side / np.clip(side, _SHORTEST_SIDE, _LONGEST_SIDE)
    labels = np.zeros(picture.shape, np.min_scalar_type(len(particles)))
    cracks = np.zeros(picture.shape, bool)
    for label, particle in enumerate(particles, 1):
        labels[particle.box][particle.phases > 0] = label
        cracks[particle.box] |= particle.phases == CRACK
    grey = np.clip(60 + 150.0 * resample(picture, factor), 0, 255).astype(np.uint8)
    return Preview(grey, resample(labels, factor), resample(cracks, factor))


def draw_overlay(preview: Preview, numbers: Sequence[int], reasons: Sequence[str]) -> bytes:
    """A PNG with each particle's outline and number. A kept particle has an empty reason."""
    rgb = np.repeat(preview.picture[..., None], 3, axis=2)
    is_dropped = np.array([False, *map(bool, reasons)])[preview.labels]
    rgb[is_dropped] = 0.55 * rgb[is_dropped] + 0.2 * np.array(_DROPPED)
    rgb[preview.cracks & ~is_dropped] = _CRACKS
    outlines = find_boundaries(preview.labels, connectivity=2, mode="inner")
    rgb[outlines] = np.where(is_dropped[outlines, None], _DROPPED, _KEPT)

    height, width = preview.labels.shape
    font = ImageFont.load_default(max(12, max(height, width) // 120))
    line = 2 * int(getattr(font, "size", 12))
    image = Image.new("RGB", (max(width, 20 * line), height + line), "white")
    image.paste(Image.fromarray(rgb))
    draw = ImageDraw.Draw(image)
    rows, columns = np.indices((height, width), np.int32)
    area, row_sums, column_sums = (
        np.bincount(preview.labels.ravel(), weights, len(numbers) + 1)[1:]
        for weights in (None, rows.ravel(), columns.ravel())
    )
    for index in np.flatnonzero(area):
        text = f"{numbers[index]}\n{reasons[index]}".strip()
        _, _, right, bottom = draw.multiline_textbbox((0, 0), text, font, spacing=0)
        # Above the middle, where it would hide a cracked core.
        y = row_sums[index] / area[index] - 0.33 * np.sqrt(area[index]) * (not reasons[index])
        corner = (
            np.clip(column_sums[index] / area[index] - right / 2, 1, image.width - right - 1),
            np.clip(y - bottom / 2, 0, max(0, height - bottom)),
        )
        draw.multiline_text(
            corner,
            text,
            "black",
            font,
            spacing=0,
            align="center",
            stroke_width=2,
            stroke_fill="white",
        )
    left = line / 2
    for word, colour in (("kept", _KEPT), ("crack", _CRACKS), ("dropped", _DROPPED)):
        draw.rectangle((left, height + line / 4, left + line / 2, height + 3 * line / 4), colour)
        draw.text((left + 0.7 * line, height + line / 2), word, "black", font, anchor="lm")
        left += 1.5 * line + draw.textlength(word, font)
    file = io.BytesIO()
    image.save(file, "png", compress_level=3)
    return file.getvalue()
