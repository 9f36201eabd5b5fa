"""Lengths. Inside dcrack every length is a float in µm."""

import math
import re
import unicodedata

from dcrack.errors import DcrackError

Length = str | float
"""Text with a unit, such as "14.29nm", or a number in µm."""

MICROMETRES_PER_UNIT = {
    "pm": 1e-6,
    "nm": 1e-3,
    "um": 1.0,
    "\N{GREEK SMALL LETTER MU}m": 1.0,
    "micron": 1.0,
    "microns": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
}

_LENGTH = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(\S*)")


def parse_length(length: Length, what: str) -> float:
    """Return a positive length in µm. `what` names it in error messages.

    >>> parse_length("14.29nm", "--pixel-size"), parse_length("0,7 µm", "--grain-size")
    (0.01429, 0.7)
    """
    value = _parse_text(length, what) if isinstance(length, str) else float(length)
    if not (math.isfinite(value) and value > 0):
        raise DcrackError(f"{what} is {length!r}. Give a length above zero, such as 36nm.")
    return value


def _parse_text(text: str, what: str) -> float:
    unreadable = DcrackError(
        f"{what} is {text!r}, which is not a number with a unit. Write it like 14.29nm or 0.7um."
    )
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    if match is None or match[2] not in MICROMETRES_PER_UNIT:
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
    return float(f"{number * MICROMETRES_PER_UNIT[match[2]]:.12g}")


def format_length(micrometres: float) -> str:
    """
    >>> format_length(0.01429), format_length(8.0)
    ('14.29 nm', '8 µm')
    """
    return f"{micrometres * 1e3:.4g} nm" if micrometres < 0.5 else f"{micrometres:.4g} µm"
