"""What was drawn over the specimen: scale bars, text, and the boxes behind them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from dcrack.images.labels import distinct_values, flat_share, flat_values
from dcrack.images.lettering import Box, find_marks, find_text, labels_bar
from dcrack.images.morphology import depth, rim, widen

_MOST_INPAINTED = 40_000
_SHORTEST_BAR, _SHORTEST_BARE_BAR = 20, 36
"""In pixels, with lettering and without."""
_PAST_SIDE = 5


@dataclass(frozen=True)
class Annotations:
    strokes: np.ndarray
    """Bars and letters, which are thin enough to be filled in from around them."""
    boxes: np.ndarray
    """These hide too much for that."""
    kinds: str
    """In words, and empty if there are none."""


def remove_from_labels(
    image: np.ndarray, solid: np.ndarray, cracks: np.ndarray | None
) -> tuple[np.ndarray, Annotations]:
    """The labels with each stroke filled in from the nearest pixel that is no crack."""
    values = distinct_values(image)
    inks = (image == value for value in values) if len(values) <= 16 else (solid, ~solid)
    found = _find_annotations(image, inks, partial(_is_no_crack, solid, cracks), tolerance=0)
    if not found.kinds:
        return image, found
    image = image.copy()
    unknown = found.strokes if cracks is None else found.strokes | cracks
    for box in ndimage.find_objects(ndimage.label(found.strokes)[0]):
        near = widen(box, 8)
        nearest = ndimage.distance_transform_edt(
            unknown[near], return_distances=False, return_indices=True
        )
        image[near] = np.where(found.strokes[near], image[near][tuple(nearest)], image[near])
    return image, found


def remove_from_grey(image: np.ndarray) -> tuple[np.ndarray, Annotations]:
    """The image with its strokes inpainted."""
    span = float(np.ptp(image))
    is_bar = partial(_is_drawn, image, span)
    found = _find_annotations(image, _grey_inks(image), is_bar, tolerance=0.03 * span)
    if not found.kinds:
        return image, found
    image, boxes = image.copy(), found.boxes.copy()
    # Smoothed and compressed letters have a fringe.
    strokes = ndimage.maximum_filter(found.strokes, 5) & ~boxes
    labels = ndimage.label(strokes, np.ones((3, 3)))[0]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        near = widen(box, 4)
        if np.count_nonzero(strokes[near]) > _MOST_INPAINTED or strokes[near].all():
            boxes[near] |= labels[near] == label
        else:
            image[near] = inpaint_biharmonic(image[near], strokes[near])
    return image, Annotations(strokes, boxes, found.kinds)


def _grey_inks(image: np.ndarray) -> Iterator[np.ndarray]:
    """White and black, with and without their smoothed edges, and any grey that has no noise."""
    lowest, highest = image.min(), image.max()
    for share in (0.02, 0.12, 0.2, 0.4):
        margin = share * (highest - lowest)
        for ink in (image >= highest - margin, image <= lowest + margin):
            # A cut through the noise of a phase leaves specks of every shape.
            if np.mean(ink[::8, 1:] != ink[::8, :-1]) < 0.06:
                yield ink
    values, counts = np.unique(flat_values(image), return_counts=True)
    if values.size and flat_share(image) < 0.05 and lowest < values[counts.argmax()] < highest:
        yield image == values[counts.argmax()]


def _find_annotations(
    image: np.ndarray,
    inks: Iterable[np.ndarray],
    is_bare_bar: Callable[[np.ndarray, Box], bool],
    tolerance: float,
) -> Annotations:
    """`is_bare_bar` judges a rectangle of an ink that has no lettering."""
    strokes, boxes = np.zeros((2, *image.shape), bool)
    every_bar: list[Box] = []
    every_text: list[Box] = []
    for ink in inks:
        bars = [*_rectangles(ink), *(box[::-1] for box in _rectangles(ink.T))]
        texts = find_text(find_marks(ink), image.shape, bars)
        bars = [
            bar
            for bar in bars
            if any(labels_bar(text, bar) for text in texts)
            or (
                _sides(bar)[0] >= 2
                and _sides(bar)[1] >= _SHORTEST_BARE_BAR
                and is_bare_bar(ink, bar)
            )
        ]
        for box in bars:
            _mark_bar(strokes, ink, box)
        for box in texts:
            _mark_text(strokes, ink, box)
        every_bar += bars
        every_text += texts
    for box in every_bar + every_text:
        if behind := _box_behind(image, strokes, box, tolerance):
            boxes[behind] = True
    kinds = {"scale bar": bool(every_bar), "text": bool(every_text)}
    return Annotations(strokes, boxes, " and ".join(kind for kind in kinds if kinds[kind]))


def _rectangles(ink: np.ndarray) -> list[Box]:
    """Long, level rectangles with a square end. Other marks of the ink may run into them."""
    rows, columns = np.nonzero(ink[1:] > ink[:-1])
    starts = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(columns) != 1)])
    lengths = np.diff(starts, append=len(rows))
    middles = (starts + lengths // 2)[lengths >= 0.6 * _SHORTEST_BAR]
    found = (_rectangle_under(ink, int(rows[at]) + 1, int(columns[at])) for at in middles)
    return [box for box in found if box]


def _rectangle_under(ink: np.ndarray, top: int, column: int) -> Box | None:
    thickness = int(ink[top : top + 100, column].argmin())
    if not thickness:
        return None
    band = ink[top - 1 : top + thickness + 1]
    gaps = np.r_[-1, np.flatnonzero(~band[1:-1].all(axis=0)), ink.shape[1]]
    at = np.searchsorted(gaps, column)
    left, right = int(gaps[at - 1]) + 1, int(gaps[at])
    free = np.flatnonzero(~(band[0, left:right] | band[-1, left:right]))
    if len(free) < max(_SHORTEST_BAR, 3.5 * thickness):
        return None
    # Beyond a square end there is no ink. At another end, the bar merges with something.
    is_square = ~band.take([left - 2, right + 1], axis=1, mode="clip").any(axis=0)
    left, right = np.where(is_square, (left, right), left + free[[0, -1]] + (0, 1)).tolist()
    if not is_square.any() or len(free) < 0.4 * (right - left):
        return None
    return slice(top, top + thickness), slice(left, right)


def _sides(box: Box) -> list[int]:
    """The shorter one first."""
    return sorted(side.stop - side.start for side in box)


def _is_no_crack(solid: np.ndarray, cracks: np.ndarray | None, ink: np.ndarray, bar: Box) -> bool:
    """Whether a rectangle in labels has the wrong value or place for a crack, or is too thick."""
    near, (thickness, length) = widen(bar, 1), _sides(bar)
    if cracks is None:
        has_own_value = bool(np.count_nonzero(ink) < 1.5 * thickness * length)
    else:
        has_own_value = not cracks[bar].any()
    if has_own_value or np.mean(solid[near][~ink[near]]) < 0.7:
        return True
    return thickness >= 4 and thickness > 1.4 * _stroke_width(ink, bar)


def _is_drawn(image: np.ndarray, span: float, _: np.ndarray, bar: Box) -> bool:
    """Whether a rectangle in a grey image lacks the noise and the blurred walls of a crack."""
    level = np.median(image[bar])
    close_by, beyond = (rim(image[widen(bar, margin)]) for margin in (2, 5))
    noise = np.median(np.abs(np.diff(beyond)))
    is_sharp = np.median(np.abs(close_by - level)) > 0.85 * np.median(np.abs(beyond - level))
    # The two middle rows of a crack are alike too.
    evenness = max(0.011 * span, 0.5 * noise) if _sides(bar)[0] > 2 else 0.2 * noise
    return bool(is_sharp and np.std(image[bar]) < evenness)


def _stroke_width(ink: np.ndarray, bar: Box) -> float:
    """The width that few other marks of the ink near a bar exceed."""
    others = ink.copy()
    others[bar] = False
    depths = depth(others[widen(bar, 500)])
    ridges = depths[(depths > 0) & (depths == ndimage.maximum_filter(depths, 3))]
    return 2 * float(np.percentile(ridges, 90)) - 0.5 if ridges.size else np.inf


def _mark_bar(strokes: np.ndarray, ink: np.ndarray, bar: Box) -> None:
    """Mark a bar with its ticks."""
    strokes[bar] = True
    near = widen(bar, 8 + 2 * _sides(bar)[0])
    patches = _patches_within(ink[near])
    strokes[near] |= (patches > 0) & np.isin(patches, patches[strokes[near]])


def _mark_text(strokes: np.ndarray, ink: np.ndarray, text: Box) -> None:
    """Mark a line of text with its dots and dashes, but not the straight cracks that cross it."""
    height = text[0].stop - text[0].start
    near = widen(text, 2 * height)
    letters = np.zeros(ink.shape, bool)
    letters[text] = ink[text]
    strokes[near] |= letters[near] & ~_straight_parts(ink[near], 1.1 * height)
    near = widen(text, height // 2 + 1)
    patches = _patches_within(ink[near])
    strokes[near] |= (patches > 0) & (np.bincount(patches.ravel()) <= height**2 / 12)[patches]


def _straight_parts(ink: np.ndarray, length: float) -> np.ndarray:
    """Where a line of this length fits into the ink, in any direction."""
    parts = np.zeros(ink.shape, bool)
    steps = np.linspace(-length / 2, length / 2, int(length) + 1)
    reach = int(length / 2) + 1
    for angle in np.linspace(0, np.pi, 36, endpoint=False):
        line = np.zeros((2 * reach + 1, 2 * reach + 1), bool)
        rows, columns = np.rint(np.outer([np.sin(angle), np.cos(angle)], steps)).astype(int)
        line[rows + reach, columns + reach] = True
        parts |= ndimage.binary_opening(ink, line)
    return parts


def _patches_within(ink: np.ndarray) -> np.ndarray:
    """Labels for the patches that lie wholly within a window."""
    labels = ndimage.label(ink, np.ones((3, 3)))[0]
    return labels * ~np.isin(labels, rim(labels))


def _box_behind(image: np.ndarray, strokes: np.ndarray, mark: Box, tolerance: float) -> Box | None:
    """The plain rectangle round a bar or text, if one of its sides cuts through the specimen."""
    reach = max(12 + 3 * _sides(mark)[0], _sides(mark)[1])
    near = widen(mark, reach + _PAST_SIDE + 1)
    origin = np.array([side.start for side in near])[:, None]
    bounds = np.array([[side.start, side.stop] for side in mark]) - origin
    drawn = ndimage.maximum_filter(strokes[near], 5 if tolerance else 1)
    around = widen(_as_box(bounds), 4)
    if drawn[around].all():
        return None
    levels = image[near][around][~drawn[around]]
    ground = np.median(levels)
    is_specimen = (np.abs(image[near] - ground) > tolerance) & ~drawn
    has_noise = np.median(np.abs(levels - ground)) > tolerance / 10
    if has_noise or is_specimen[widen(_as_box(bounds), 1)].mean() > 0.02:
        return None

    def contact(axis: int, end: int, distance: int) -> int | None:
        """The specimen's pixels along a side, so far beyond it. None is beyond the frame."""
        at = bounds[axis, 1] + distance if end else bounds[axis, 0] - 1 - distance
        if not 0 <= at < is_specimen.shape[axis]:
            return None
        return int(is_specimen.take(at, axis)[slice(*bounds[1 - axis])].sum())

    sides = [(axis, end) for axis in (0, 1) for end in (0, 1)]
    for _ in range(reach):
        for axis, end in sides:
            if contact(axis, end, 0) in (0, 1):
                bounds[axis, end] += 1 if end else -1
    # A round outline touches a side along half the length that it has a little further out.
    is_cut = [
        (contact(*side, 0) or 0) >= max(14, 0.8 * (contact(*side, _PAST_SIDE) or 0))
        and contact(*side, -1) in (0, 1)
        for side in sides
    ]
    if not any(is_cut):
        return None
    # A side that cuts nothing has grown on until it met a particle, which must stay whole.
    for (axis, end), cuts in zip(sides, is_cut, strict=True):
        if not cuts and (contact(axis, end, 0) or 0) > 0:
            bounds[axis, end] -= 2 if end else -2
    return _as_box(bounds + origin)


def _as_box(bounds: np.ndarray) -> Box:
    return slice(*bounds[0].tolist()), slice(*bounds[1].tolist())
