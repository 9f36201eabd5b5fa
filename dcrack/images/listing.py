"""From the paths that a user gives to a list of 2D images."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from dcrack.errors import DcrackError
from dcrack.images.channels import are_channels
from dcrack.images.formats import (
    FORMATS,
    MOST_CHANNELS,
    SUFFIXES,
    Index,
    Stack,
    check_size,
    open_stacks,
)
from dcrack.images.headers import Scale, read_scale, side_file_names


@dataclass(frozen=True)
class Frame:
    """Where one 2D image lies in its file."""

    name: str
    path: Path
    stack: int
    index: Index
    axes: str
    """The order of Y, X and S in what `index` selects."""
    shape: tuple[int, int]
    scale: Scale | None

    def read(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The pixels above any stated data bar as (row, column[, channel]), and their palette."""
        with open_stacks(self.path) as stacks:
            pixels, palette = stacks[self.stack].read(self.index), stacks[self.stack].palette
        if pixels.dtype.kind not in "biuf":
            raise DcrackError(f"{self.path} holds {pixels.dtype} and no image. Give real numbers.")
        pixels = pixels.transpose([self.axes.index(axis) for axis in "YXS" if axis in self.axes])
        if self.scale and self.scale.rows and self.scale.columns in (None, self.shape[1]):
            pixels = pixels[: self.scale.rows]
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False), palette


@dataclass(frozen=True)
class Listing:
    frames: list[Frame]
    digests: dict[str, str]
    """A short hash of each file's content, by name."""
    passed_over: list[str]


def list_images(paths: Sequence[str | os.PathLike[str]], leave_out: Sequence[Path] = ()) -> Listing:
    """Find the images in files and folders from their headers. Subfolders are not searched."""

    @cache
    def content(folder: Path) -> dict[str, Path]:
        return {entry.name.lower(): entry for entry in folder.iterdir()}

    def side_files(file: Path) -> list[Path]:
        found = (content(file.parent).get(name) for name in side_file_names(file))
        return [path for path in found if path and path.is_file()]

    files: list[Path] = []
    strays: list[Path] = []
    try:
        for given in paths:
            images, others = _split(Path(os.path.abspath(Path(given).expanduser())), given)  # noqa: PTH100
            files += [image for image in images if image not in leave_out]
            strays += others
        if not files:
            raise DcrackError("No image was given. Name image files, or a folder that holds them.")
        sides = {file: side_files(file) for file in files}
        names = _unique_names(list(sides))
        frames = [frame for file in sides for frame in _frames(file, names[file], sides[file])]
        digests = {names[file]: _digest(file) for file in sides}
    except OSError as error:
        raise DcrackError(
            f"{error.filename} cannot be read ({error.strerror}). Check its permissions."
        ) from None
    used = {side for frame in frames if frame.scale for side in sides[frame.path]}
    return Listing(frames, digests, [stray.name for stray in strays if stray not in used])


def _split(path: Path, given: str | os.PathLike[str]) -> tuple[list[Path], list[Path]]:
    """The images that a path stands for, and what else its folder holds."""
    if not path.exists():
        raise DcrackError(f"There is no file or folder {given}. Check the path.")
    if not path.is_dir():
        return [path], []
    entries = sorted(path.iterdir(), key=_natural_order)
    images = [
        entry
        for entry in entries
        if entry.suffix.lower() in SUFFIXES
        and not entry.name.startswith(".")
        and not entry.is_dir()
    ]
    if not images:
        held = ", ".join(entry.name for entry in entries[:5]) + (", ..." if entries[5:] else "")
        raise DcrackError(
            f"The folder {given} {f'holds no images, only {held}' if entries else 'is empty'}. "
            f"Name a folder with {FORMATS} files directly in it."
        )
    return images, sorted(set(entries) - set(images))


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _unique_names(files: list[Path]) -> dict[Path, str]:
    """File names, with as much of their folders as tells them apart."""
    if len({file.name for file in files}) == len(files):
        names = {file: file.name for file in files}
    else:
        names = {file: file.relative_to(os.path.commonpath(files)).as_posix() for file in files}
    # A name from another system's code page is not valid text until it is mended.
    return {file: name.encode(errors="replace").decode() for file, name in names.items()}


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:12]


def _frames(path: Path, name: str, side_files: list[Path]) -> list[Frame]:
    found = []
    with open_stacks(path) as stacks:
        for number, stack in enumerate(stacks):
            if len(stack.shape) < 2 or 0 in stack.shape:
                continue
            shape = (stack.shape[stack.axes.index("Y")], stack.shape[stack.axes.index("X")])
            check_size(path, *shape)
            scale = read_scale(stack.tiff, number, side_files, shape)
            found += [(number, index, axes, shape, scale) for index, axes in _planes(stack)]
    if not found:
        raise DcrackError(f"{path} holds no 2D image. Leave it out, or export it again.")
    return [
        Frame(f"{name} page {page}" if len(found) > 1 else name, path, *place)
        for page, place in enumerate(found, 1)
    ]


def _planes(stack: Stack) -> Iterator[tuple[Index, str]]:
    def indices(axes: str) -> Iterator[Index]:
        choices: list[Sequence[int | slice]] = [
            range(size) if axis == "Q" else [slice(None)]
            for axis, size in zip(axes, stack.shape, strict=True)
        ]
        return itertools.product(*choices)

    axes = stack.axes
    if axes.endswith("QYX") and stack.shape[-3] <= MOST_CHANNELS:
        # A short stack may be one image's classes or colours, which only its pixels can tell.
        with_channels = axes[:-3] + "SYX"
        if are_channels(np.moveaxis(stack.read(next(indices(with_channels))), 0, -1)):
            axes = with_channels
    return ((index, axes.replace("Q", "")) for index in indices(axes))
