"""Lengths. Inside dcrack every length is a float in µm."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from dcrack.errors import DcrackError

Length = str | float
"""Text with a unit, such as "14.29nm", or a number in µm."""

_MICROMETRES_PER_UNIT = {
    r"pm|pi[ck]omet(er|re)s?": 1e-6,
    r"a|ang|angstro?e?ms?": 1e-4,
    r"nm|nanomet(er|re)s?": 1e-3,
    r"u|um|mum|mi[ck]rons?|mi[ck]romet(er|re)s?": 1.0,
    r"mm|millimet(er|re)s?": 1e3,
    r"cm|[cz]entimet(er|re)s?": 1e4,
    r"in|inch(es)?": 25_400.0,
    r"m|met(er|re)s?": 1e6,
}

_LENGTH = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(.*)", re.IGNORECASE)


def micrometres_per(unit: str) -> float | None:
    r"""The length of a unit, as people and programs spell it, or None if it is unknown.

    >>> [micrometres_per(unit) for unit in ("Nanometres", "\\u00B5m", "Ångström", "nm/px", "pt")]
    [0.001, 1.0, 0.0001, 0.001, None]
    """
    # ImageJ escapes what is not ASCII, and other programs read UTF-8 as a code page.
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), unit)
    with suppress(UnicodeError):
        unit = unit.encode("cp1252").decode()
    plain = unicodedata.normalize("NFKD", unit).lower().replace("\N{GREEK SMALL LETTER MU}", "u")
    plain = re.sub(r"[\s\u0300-\u036f_-]|(/|per) ?(px|pixel|voxel)$", "", plain)
    sizes = (size for names, size in _MICROMETRES_PER_UNIT.items() if re.fullmatch(names, plain))
    return next(sizes, None)


def parse_length(length: Length, what: str) -> float:
    """Return a positive length in µm. `what` names it in error messages.

    >>> parse_length("14.29nm", "--pixel-size"), parse_length("0,7 µm", "--grain-size")
    (0.01429, 0.7)
    """
    value = _parse_text(length, what) if isinstance(length, str) else float(length)
    if not (math.isfinite(value) and value > 0):
        raise DcrackError(f"{what} is {length!r}. Give a length above zero, such as 36nm.")
    return value


def parse_sides(lengths: Length, what: str, axes: int) -> tuple[float, ...]:
    """One length, or one for each axis in the order x, y, z.

    >>> parse_sides("30x38nm", "--pixel-size", 2), parse_sides("50 nm × 50 nm × 0.1 µm", "size", 3)
    ((0.03, 0.038), (0.05, 0.05, 0.1))
    """
    if not isinstance(lengths, str):
        return (parse_length(lengths, what),)
    parts = re.split(r"\s*[xX×]\s*(?=[\d.])", lengths.strip())
    if len(parts) not in (1, axes):
        raise DcrackError(
            f"{what} is {lengths!r}. Give one length, or {axes} as in "
            f"{'x'.join(['30', '38', '50'][:axes])}nm."
        )
    last = _LENGTH.fullmatch(parts[-1])
    unit = last[2] if last else ""
    return tuple(parse_length(part + unit * part[-1:].isdigit(), what) for part in parts)


def _parse_text(text: str, what: str) -> float:
    unreadable = DcrackError(
        f"{what} is {text!r}, which is not a number with a unit. Write it like 14.29nm or 0.7um."
    )
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).strip())
    unit = micrometres_per(match[2]) if match else None
    if match is None or unit is None:
        raise unreadable
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise DcrackError(
            f"{what} is {text!r}, where the comma may mark decimals or thousands. "
            "Use a decimal point, or no separator."
        )
    try:
        number = float(match[1].replace(",", "."))
    except ValueError:
        raise unreadable from None
    # Rounded so that 36nm and 0.036um are the same float, and so the same settings.
    return float(f"{number * unit:.12g}")


def format_length(micrometres: float) -> str:
    """
    >>> format_length(0.01429), format_length(8.0)
    ('14.29 nm', '8 µm')
    """
    return f"{micrometres * 1e3:.4g} nm" if micrometres < 0.5 else f"{micrometres:.4g} µm"


def format_sides(sides: Sequence[float]) -> str:
    """Lengths as an option takes them.

    >>> format_sides([0.03, 0.0380705])
    '30x38.07nm'
    """
    return "x".join(f"{float(f'{side * 1e3:.4g}'):g}" for side in sides) + "nm"
