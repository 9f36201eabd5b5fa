"""The picture that shows what was found in an image."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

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
    places: np.ndarray
    """The row, column and radius of each particle."""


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
    places = np.array(
        [(*particle.centre, np.sqrt(particle.area / np.pi)) for particle in particles]
    )
    return Preview(grey, resample(labels, factor), resample(cracks, factor), places / factor)


def draw_overlay(preview: Preview, numbers: Sequence[int], reasons: Sequence[str]) -> bytes:
    """A PNG with each particle's outline and number. A kept particle has an empty reason."""
    is_dropped = np.array([False, *map(bool, reasons)])[preview.labels]
    greys = np.arange(256).repeat(3).reshape(256, 3)
    shades = np.concatenate([greys, 0.55 * greys + 0.2 * np.array(_DROPPED)]).astype(np.uint8)
    rgb = shades.take(preview.picture + np.uint16(256) * is_dropped, axis=0)
    rgb[preview.cracks & ~is_dropped] = _CRACKS
    outlines = np.zeros(preview.labels.shape, bool)
    for labels, marks in ((preview.labels, outlines), (preview.labels.T, outlines.T)):
        differs = labels[2:] != labels[:-2]
        marks[2:] |= differs & (labels[2:] > 0)
        marks[:-2] |= differs & (labels[:-2] > 0)
    rgb[outlines] = np.where(is_dropped[outlines, None], _DROPPED, _KEPT)

    height, width = preview.labels.shape
    font = ImageFont.load_default(max(12, max(height, width) // 120))
    line = 2 * int(getattr(font, "size", 12))
    image = Image.new("RGB", (max(width, 20 * line), height + line), "white")
    image.paste(Image.fromarray(rgb))
    draw = ImageDraw.Draw(image)
    for number, reason, (row, column, radius) in zip(numbers, reasons, preview.places, strict=True):
        text = f"{number}\n{reason}".strip()
        _, _, right, bottom = draw.multiline_textbbox((0, 0), text, font, spacing=0)
        if not reason:
            row -= 0.6 * radius  # In the middle, the number would hide a cracked core.
        corner = (
            np.clip(column - right / 2, 1, image.width - right - 1),
            np.clip(row - bottom / 2, 0, max(0, height - bottom)),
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
    image.save(file, "png", compress_level=2)
    return file.getvalue()
