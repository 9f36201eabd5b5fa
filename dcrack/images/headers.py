"""What a file's header, or the side file of its microscope, says about the scale."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import tifffile

from dcrack.errors import DcrackError
from dcrack.text import decode_text
from dcrack.units import parse_length

_TESCAN_TAG = 50431
_ZEISS_COLUMNS = 1024
"""Zeiss states "Pixel Size" for a frame this wide, however wide the saved image is."""
_FINEST_PRINT = 2.0
"""In µm. A bare resolution tag that gives a larger pixel is a printer's or a screen's."""


@dataclass(frozen=True)
class Scale:
    source: str
    pixel_width: float
    pixel_height: float
    columns: int | None = None
    """The width of the image that the pixel size was stated for."""
    rows: int | None = None
    """The rows above the data bar."""

    def flaw(self, columns: int) -> str | None:
        """Why the scale does not serve for an image of this width."""
        if self.columns not in (None, columns):
            return f"its {self.source} is for an image {self.columns} pixels wide, not {columns}"
        if not math.isclose(self.pixel_width, self.pixel_height, rel_tol=0.01):
            return (
                f"its {self.source} gives pixels of {self.pixel_width:.4g} × "
                f"{self.pixel_height:.4g} µm, which must be resampled to squares"
            )
        return None


def side_file_names(image: Path) -> list[str]:
    """The names, in lower case, under which microscopes describe an image."""
    stem, suffix = image.stem.lower(), image.suffix.lower()
    return [f"{stem}.txt", f"{stem}{suffix}.txt", f"{stem}-{suffix[1:]}.hdr", f"{stem}.hdr"]


def read_scale(
    tiff: tifffile.TiffFile | None, series: int, side_files: list[Path], shape: tuple[int, int]
) -> Scale | None:
    """The first scale found. One that a person set in ImageJ comes before the microscope's."""
    readers = [_from_text(_read_text(path), shape, "side file") for path in side_files]
    if tiff is not None:
        readers = [_from_tiff(tiff, series, shape), *readers, _from_resolution(tiff)]
    for reader in readers:
        # An entry that is missing or unreadable ends in the request for --pixel-size.
        with suppress(
            LookupError, ValueError, TypeError, ArithmeticError, SyntaxError, DcrackError
        ):
            for scale in reader:
                if 0 < scale.pixel_width < math.inf:
                    return scale
    return None


def _from_tiff(tiff: tifffile.TiffFile, series: int, shape: tuple[int, int]) -> Iterator[Scale]:
    page = tiff.pages.first
    unit = str((tiff.imagej_metadata or {}).get("unit", "")).replace("\\u00B5", "µ")
    # ImageJ turns a printer's dpi into inches or centimetres.
    if unit not in ("", "inch", "inches", "cm", "pixel", "pixels") and "XResolution" in page.tags:
        length = parse_length(f"1 {unit}", "unit")
        yield Scale("ImageJ header", length / page.resolution[0], length / page.resolution[1])
    if tiff.ome_metadata:
        pixels = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")[series].attrib
        if "PhysicalSizeX" in pixels:
            width, height = (
                parse_length(f"{pixels[key]} {pixels.get(f'{key}Unit', 'µm')}", key)
                for key in (
                    "PhysicalSizeX",
                    "PhysicalSizeY" if "PhysicalSizeY" in pixels else "PhysicalSizeX",
                )
            )
            yield Scale("OME header", width, height)
    if tiff.fei_metadata:
        scan, image = tiff.fei_metadata["Scan"], tiff.fei_metadata.get("Image", {})
        width, height = scan["PixelWidth"] * 1e6, scan.get("PixelHeight", scan["PixelWidth"]) * 1e6
        yield Scale("FEI header", width, height, image.get("ResolutionX"), image.get("ResolutionY"))
    if zeiss := tiff.sem_metadata:
        is_exact = "ap_image_pixel_size" in zeiss
        _, number, unit = zeiss["ap_image_pixel_size" if is_exact else "ap_pixel_size"]
        size = parse_length(f"{number} {unit}", "pixel size")
        size *= 1 if is_exact else _ZEISS_COLUMNS / shape[1]
        yield Scale("Zeiss header", size, size)
    if (tescan := page.tags.valueof(_TESCAN_TAG)) is not None:
        text = tescan if isinstance(tescan, str) else bytes(tescan).decode("latin-1")
        yield from _from_text(text, shape, "header")


def _from_resolution(tiff: tifffile.TiffFile) -> Iterator[Scale]:
    page = tiff.pages.first
    if page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
        width, height = (1e4 / per_centimetre for per_centimetre in page.resolution)
        if width < _FINEST_PRINT:
            yield Scale("TIFF resolution", width, height)


def _from_text(text: str, shape: tuple[int, int], where: str) -> Iterator[Scale]:
    def entry(key: str) -> str:
        match = re.search(rf"(?<![A-Za-z_]){key}[ \t=]+([^\r\n\0]*)", text)
        return match[1].strip() if match else ""

    def frame(key: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", entry(key))[:2]]

    if width := entry("PixelSizeX"):
        sizes = (
            parse_length(f"{size} m", "size") for size in (width, entry("PixelSizeY") or width)
        )
        rows = shape[0] - int(entry("ImageStripSize") or 0)
        yield Scale(f"Tescan {where}", next(sizes), next(sizes), rows=rows)
    if bar := entry("SM_MICRON_BAR"):
        size = parse_length(entry("SM_MICRON_MARKER"), "marker") / float(bar)
        yield Scale(f"JEOL {where}", size, size, *frame("CM_FULL_SIZE"))
    if "[SemImageFile]" in text:
        size = float(entry("PixelSize").replace(",", ".")) / 1e3
        yield Scale(f"Hitachi {where}", size, size, *frame("DataSize"))


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return decode_text(content)
    except UnicodeError:  # A code page. The entries read here are ASCII but for the µ.
        return content.decode("latin-1")
