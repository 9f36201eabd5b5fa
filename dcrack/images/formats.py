"""Opening image files. A file's first bytes decide its format, whatever its name says."""

import json
import logging
import math
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile
from PIL import BmpImagePlugin, ImageFile, JpegImagePlugin, PngImagePlugin

from dcrack.errors import DcrackError

SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".png",
    ".bmp",
    ".jpg",
    ".jpeg",
    ".npy",
    ".npz",
    ".h5",
    ".hdf5",
)
FORMATS = "TIFF, PNG, BMP, JPEG, NumPy and HDF5"
MOST_CHANNELS = 8
PIXEL_LIMIT = 2_000_000_000

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Stack:
    """One array of a file, of which no pixel has been read yet."""

    shape: tuple[int, ...]
    axes: str
    """Y and X for rows and columns, S for colours or classes, and Q for any other axis."""
    read: Callable[[Index], np.ndarray]
    palette: np.ndarray | None = None
    """One row of 8-bit red, green and blue for each value."""
    tiff: tifffile.TiffFile | None = None


@contextmanager
def open_stacks(path: Path) -> Iterator[list[Stack]]:
    """Yield the arrays of a file. Any failure to read them becomes a message that names it."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise DcrackError(
            f"{path} cannot be opened ({error.strerror}). Check that you, and the workers of a "
            "cluster, may read it."
        ) from None
    opener = next((opener for magic, opener in _OPENERS if start.startswith(magic)), None)
    if opener is None:
        raise DcrackError(
            f"{path} is {'not an image' if start else 'empty'}. dcrack reads {FORMATS} files."
        )
    try:
        with opener(path) as stacks:
            yield stacks
    except (DcrackError, MemoryError):
        raise
    except Exception as error:  # Each codec has exceptions of its own.
        raise DcrackError(
            f"{path} is cut off or damaged ({error}). Copy or export it again."
        ) from None


def check_size(path: Path, rows: int, columns: int) -> None:
    if rows * columns > PIXEL_LIMIT:
        raise DcrackError(
            f"{path} has {columns} × {rows} pixels, and the limit is {PIXEL_LIMIT:,} for one "
            "image. Cut it into overlapping tiles; particles seen twice are counted once."
        )


@contextmanager
def _open_tiff(path: Path) -> Iterator[list[Stack]]:
    def silence(_: logging.LogRecord) -> bool:
        return False

    # tifffile logs a broken file and reads on, so the checks here take the place of its log.
    tifffile.logger().addFilter(silence)
    try:
        with tifffile.TiffFile(path) as tiff:
            tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
            if any(
                struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
            ):
                raise EOFError("pages are missing")
            full = [series for series in tiff.series if not series.keyframe.is_reduced]
            yield [_tiff_stack(tiff, series) for series in full or tiff.series]
    finally:
        tifffile.logger().removeFilter(silence)


def _tiff_stack(tiff: tifffile.TiffFile, series: Any) -> Stack:
    page = series.keyframe
    shape, page_shape = _squeezed(series.shape), _squeezed(page.shape)
    leading = len(shape) - len(page_shape)
    is_paged = shape[leading:] == page_shape and math.prod(shape[:leading]) == len(series)

    def read(index: Index) -> np.ndarray:
        if not is_paged:
            return series.asarray().reshape(shape)[index]
        numbers = np.arange(len(series)).reshape(shape[:leading])[index[:leading]]
        pages = [series[int(number)] for number in np.ravel(numbers)]
        for each in pages:
            if max(np.add(each.dataoffsets, each.databytecounts)) > each.parent.filehandle.size:
                raise EOFError("pixels are missing")
        pixels = np.array([each.asarray() for each in pages]).reshape(numbers.shape + page_shape)
        return pixels[(..., *index[leading:])]

    palette = None
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    axes = _guess_axes(shape)
    if page.axes == "SYX" and len(shape) >= 3 and not tiff.is_shaped:
        # From a bare array, tifffile writes any stack of three or four in this way too.
        axes = axes[:-3] + "SYX"
    return Stack(shape, axes, read, palette, tiff)


def _pillow(kind: type[ImageFile.ImageFile]) -> Callable[[Path], Any]:
    @contextmanager
    def opener(path: Path) -> Iterator[list[Stack]]:
        # Image.open would apply Pillow's pixel limit, which is below the size of a mosaic.
        with kind(path) as image:
            check_size(path, image.height, image.width)
            palette = None
            if image.mode == "P":
                palette = np.resize(np.array(image.getpalette(), np.uint8), (256, 3))
            channels = len(image.getbands())
            shape = (image.height, image.width, channels)[: 2 if channels == 1 else 3]
            yield [Stack(shape, "YXS"[: len(shape)], lambda at: np.asarray(image)[at], palette)]

    return opener


@contextmanager
def _open_npy(path: Path) -> Iterator[list[Stack]]:
    with path.open("rb") as file:
        if b"'|O'" in file.readline(200):
            raise DcrackError(f"{path} holds Python objects. Save one array of numbers in it.")
    yield [_array_stack(np.load(path, mmap_mode="r"), None)]


@contextmanager
def _open_npz(path: Path) -> Iterator[list[Stack]]:
    def stack(name: str) -> Stack:
        with archive.open(name) as file:
            major, _ = np.lib.format.read_magic(file)
            header = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
            shape = _squeezed(header[major > 1](file)[0])

        def read(index: Index) -> np.ndarray:
            with archive.open(name) as file:
                return np.lib.format.read_array(file).reshape(shape)[index]

        return Stack(shape, _guess_axes(shape), read)

    with zipfile.ZipFile(path) as archive:
        yield [stack(name) for name in archive.namelist() if name.endswith(".npy")]


@contextmanager
def _open_hdf5(path: Path) -> Iterator[list[Stack]]:
    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        names = [name for name in names if len(_squeezed(getattr(file[name], "shape", ()))) >= 2]
        if "exported_data" in names:  # ilastik's name
            names = ["exported_data"]
        if len(names) > 1:
            raise DcrackError(
                f"{path} holds several arrays ({', '.join(names[:6])}). Export the one to be "
                "read into a file of its own, or name it exported_data."
            )
        yield [_array_stack(file[name], file[name].attrs.get("axistags")) for name in names]


def _array_stack(array: Any, axistags: str | None) -> Stack:
    kept = [axis for axis, size in enumerate(array.shape) if size > 1]
    shape = _squeezed(array.shape)
    axes = _guess_axes(shape)
    if axistags is not None:
        keys = [axis["key"] for axis in json.loads(axistags)["axes"]]
        tagged = "".join({"y": "Y", "x": "X", "c": "S"}.get(keys[axis], "Q") for axis in kept)
        axes = tagged if {"Y", "X"} <= set(tagged) else axes

    def read(index: Index) -> np.ndarray:
        chosen = dict(zip(kept, index, strict=True))
        return np.array(array[tuple(chosen.get(axis, 0) for axis in range(array.ndim))])

    return Stack(shape, axes, read)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _guess_axes(shape: tuple[int, ...]) -> str:
    last = "YXS" if len(shape) > 2 and shape[-1] <= MOST_CHANNELS else "YX"
    return last.rjust(len(shape), "Q")[: len(shape)]


_OPENERS: tuple[tuple[bytes | tuple[bytes, ...], Callable[[Path], Any]], ...] = (
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _open_tiff),
    (b"\x89PNG", _pillow(PngImagePlugin.PngImageFile)),
    (b"BM", _pillow(BmpImagePlugin.BmpImageFile)),
    (b"\xff\xd8\xff", _pillow(JpegImagePlugin.JpegImageFile)),
    (b"\x93NUMPY", _open_npy),
    (b"PK\x03\x04", _open_npz),
    (b"\x89HDF", _open_hdf5),
)
