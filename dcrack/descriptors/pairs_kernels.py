"""Counting pairs of pixels by their distance.

An image is painted with a byte for each pixel. The stretch of 64 bytes around a pixel then says
which of 64 shifts along a row end on the image, and one vector addition counts them all.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dcrack.jit import inline, kernel

_LANES = 64
_ROWS = 5
"""Counted side by side, so that no addition has to wait for the one before it."""
_MOST_IN_A_BYTE = 255


@inline
def blank_image(rows: int, pitch: int, reach: int) -> np.ndarray:
    """Rows are `pitch` apart, which must leave `reach` free bytes after each."""
    return np.zeros((rows + 2 * reach + _ROWS) * pitch + 2 * reach + _LANES, np.uint8)


@inline
def origin(pitch: int, reach: int) -> int:
    """Where the first pixel lies in a `blank_image`."""
    return reach * pitch + reach


@intrinsic
def _add_stretches(
    _: Any, counts: Any, at: Any, image: Any, start: Any, pitch: Any, places: Any
) -> Any:
    """Numba keeps no array in registers, so this is written in LLVM's terms. It does:

    for row in range(_ROWS):
        for place in places:
            counts[at + row * _LANES :][:_LANES] += image[start + row * pitch + place :][:_LANES]
    """
    narrow, wide = (ir.VectorType(ir.IntType(bits), _LANES) for bits in (8, 32))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pointer(argument: int, index: Any, kind: Any) -> Any:
            array = context.make_array(signature.args[argument])
            data = array(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())

        _, at, _, start, pitch, places = arguments
        count = context.make_array(signature.args[5])(context, builder, places).nitems
        sums = [cgutils.alloca_once_value(builder, narrow(None)) for _ in range(_ROWS)]
        with cgutils.for_range(builder, count) as loop:
            place = builder.add(start, builder.load(pointer(5, loop.index, start.type)))
            for total in sums:
                stretch = builder.load(pointer(2, place, narrow), align=1)
                builder.store(builder.add(builder.load(total), stretch), total)
                place = builder.add(place, pitch)
        for total in sums:
            row, added = pointer(0, at, wide), builder.zext(builder.load(total), wide)
            builder.store(builder.add(builder.load(row, align=4), added), row, align=4)
            at = builder.add(at, at.type(_LANES))

    number = types.int64
    return types.void(types.int32[::1], number, types.uint8[::1], number, number, number[::1]), emit


@kernel
def count_pairs(
    places: np.ndarray,
    image: np.ndarray,
    pitch: int,
    rings: np.ndarray,
    is_own: np.bool_,
    pairs: np.ndarray,
) -> None:
    """For each ring, the ordered pairs of a pixel at `places` and a pixel of `image`.

    If these are the image's own pixels, a shift up has as many pairs as its opposite.
    """
    reach, width = len(rings) - 1, rings.shape[1]
    top = 0 if is_own else -reach
    rows = reach + 1 - top
    pairs[:] = 0
    for left in range(0, width, _LANES):
        counts = np.zeros((rows + _ROWS) * _LANES, np.int32)
        for first in range(0, len(places), _MOST_IN_A_BYTE):
            some = places[first : first + _MOST_IN_A_BYTE]
            for row in range(0, rows, _ROWS):
                start = (reach + top + row) * pitch + left
                _add_stretches(counts, row * _LANES, image, start, pitch, some)  # type: ignore[call-arg]
        for down in range(reach + 1):
            below = np.uint64((down - top) * _LANES)
            above = np.uint64((down if is_own else reach - down) * _LANES)
            for lane in range(np.uint64(min(_LANES, width - left))):
                both = counts[below + lane] + (down > 0) * counts[above + lane]
                pairs[rings[down, np.uint64(left) + lane]] += both
