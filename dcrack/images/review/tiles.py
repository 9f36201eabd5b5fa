"""A picture as WebP tiles at halving resolutions, so that a viewer decodes only what it shows."""

import io
from collections.abc import Iterator

from PIL import Image

TILE_SIDE = 1024

Pyramid = dict[int, list[bytes]]
"""For each level, the tiles in reading order. A pixel of level n is 2**n image pixels wide."""

_MOST_LABELS = 8
_LOSSLESS = {"lossless": True, "quality": 25, "method": 1}
_LOSSY = {"quality": 80, "method": 1}


def encode_pyramid(image: Image.Image, tint: str | None = None) -> Pyramid:
    """Labels are kept exactly, and micrographs lossily. With a `tint`, the grey is its opacity."""
    options = _LOSSLESS if image.getcolors(_MOST_LABELS) else _LOSSY
    levels = [image]
    while max(levels[-1].size) > TILE_SIDE:
        levels.append(levels[-1].reduce(2))
    return {
        level: [_encode(whole.crop(box), tint, options) for box in _boxes(*whole.size)]
        for level, whole in enumerate(levels)
    }


def decode_pyramid(pyramid: Pyramid, shape: tuple[int, int], size: tuple[int, int]) -> Image.Image:
    """The image of `shape`, in RGBA, at the width and height `size`."""
    height, width = shape
    level = max((level for level in pyramid if width / 2**level >= size[0]), default=0)
    image = Image.new("RGBA", (-(-width // 2**level), -(-height // 2**level)))
    for tile, box in zip(pyramid[level], _boxes(*image.size), strict=True):
        image.paste(Image.open(io.BytesIO(tile)), box)
    method = Image.Resampling.NEAREST if size[0] > width else Image.Resampling.HAMMING
    return image.resize(size, method, box=(0, 0, width / 2**level, height / 2**level))


def _boxes(width: int, height: int) -> Iterator[tuple[int, int, int, int]]:
    for top in range(0, height, TILE_SIDE):
        for left in range(0, width, TILE_SIDE):
            yield left, top, min(left + TILE_SIDE, width), min(top + TILE_SIDE, height)


def _encode(tile: Image.Image, tint: str | None, options: dict) -> bytes:
    if tint:
        opacity, tile = tile, Image.new("RGB", tile.size, tint)
        tile.putalpha(opacity)
    file = io.BytesIO()
    tile.save(file, "webp", **options)
    return file.getvalue()
