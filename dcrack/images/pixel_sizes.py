"""The pixel size of each image, from the option or else from its file."""

import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from dcrack.errors import DcrackError
from dcrack.images.listing import Frame
from dcrack.text import name_some
from dcrack.units import Length, format_length, parse_length

PixelSize = Length | Sequence[Length] | Mapping[str, Length]
"""One length, or several of which each may be for a pattern of file names: "far-*=28nm"."""

_LARGEST = 100.0
"""In µm. A bare number meant in nm is the likely cause of anything larger."""


def pixel_sizes(
    frames: Sequence[Frame], given: PixelSize | None
) -> tuple[list[Frame], list[float], list[str]]:
    """The frames, their pixel sizes in µm, and warnings where the option contradicts a file."""
    rules = _parse(given)
    for pattern in rules.keys() - {"*"}:
        if not any(_matches(frame, pattern) for frame in frames):
            raise DcrackError(
                f"--pixel-size is given for {pattern!r}, but no image has such a name. They are "
                f"{name_some([frame.name for frame in frames])}."
            )
    sizes, missing, overruled = [], [], []
    for frame in frames:
        size = next((size for pattern, size in rules.items() if _matches(frame, pattern)), None)
        scale = frame.scale
        flaw = scale.flaw(frame.shape[1]) if scale else None
        if size is None and scale and not flaw:
            size = float(f"{scale.pixel_width:.6g}")
        elif size is None:
            missing.append(f"{frame.name} ({flaw})" if flaw else frame.name)
        elif scale and (flaw or not math.isclose(size, scale.pixel_width, rel_tol=0.01)):
            stated = flaw or f"its {scale.source} says {format_length(scale.pixel_width)}"
            overruled.append(f"{format_length(size)} for {frame.name}, though {stated}")
        sizes.append(size or math.nan)
    if missing:
        raise DcrackError(
            f"There is no pixel size in {name_some(missing)}. Give it with a unit, as in "
            "--pixel-size 14.29nm."
        )
    return list(frames), sizes, [f"--pixel-size sets {name_some(overruled)}."] if overruled else []


def _parse(given: PixelSize | None) -> dict[str, float]:
    """Lengths by pattern, with the one for all other images last."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        entries = list(given.items())
    else:
        items = [given] if isinstance(given, str) or not isinstance(given, Sequence) else given
        entries = [
            (item.rpartition("=")[0].strip() or "*", item.rpartition("=")[2])
            if isinstance(item, str)
            else ("*", item)
            for item in items
        ]
    rules: dict[str, float] = {}
    for pattern, length in sorted(entries, key=lambda entry: entry[0] == "*"):
        size = parse_length(length, "--pixel-size")
        if size > _LARGEST:
            raise DcrackError(
                f"--pixel-size is {format_length(size)}, wider than a particle. Check the unit."
            )
        if rules.setdefault(pattern, size) != size:
            raise DcrackError(
                "--pixel-size is given twice for the same images. Say which files each is for, "
                "as in --pixel-size 14nm --pixel-size 'overview-*=28nm'."
            )
    return rules


def _matches(frame: Frame, pattern: str) -> bool:
    names = (frame.name.lower(), frame.path.name.lower())
    return any(name == pattern.lower() or fnmatchcase(name, pattern.lower()) for name in names)
