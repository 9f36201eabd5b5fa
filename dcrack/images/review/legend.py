"""The categories that particles are shown in, and how each looks on the overlay and the page."""

from dataclasses import dataclass

import pandas as pd

CRACK_COLOUR = "#c81400"
UNSURE_COLOUR = "#00e5ff"
BACKGROUND_GREY, SOLID_GREY = 44, 186
INK = "#10141a"
_SHADE = "#202020"

KINDS = {"secondary": "secondary particle", "primary": "loose primary particle", "debris": "debris"}


@dataclass(frozen=True)
class Category:
    label: str
    line: str
    width: float
    dashes: tuple[float, ...]
    """The lengths of dashes and gaps in turn, in line widths."""
    fill: str
    opacity: float


# No two differ by hue alone, for colour-blind readers: used sections are bright with a dark line,
# the others are dimmed with a bright line, and within each group dashes or widths differ.
CATEGORIES = {
    "whole": Category("whole section", "#0050c8", 2, (), "#7cc4ff", 0.25),
    "cut": Category("cut by the frame", "#005c42", 2, (4, 1.5), "#8fe8b4", 0.22),
    "excluded": Category("excluded", "#ffffff", 2, (2, 2), "#000000", 0.7),
    "duplicate": Category("duplicate", "#ffffff", 1.5, (), _SHADE, 0.5),
    "truncated": Category("truncated", "#ffa200", 2, (), _SHADE, 0.5),
    "irregular": Category("irregular", "#ff9bd2", 2, (4, 2), _SHADE, 0.5),
    "too small": Category("too small", "#6fd0ff", 2, (1, 1.2), _SHADE, 0.5),
    "other": Category("other reason", "#c6f58a", 2, (5, 1.5, 1, 1.5), _SHADE, 0.5),
    "primary": Category(KINDS["primary"], "#f0e442", 1, (), "#6e5a00", 0.55),
    "debris": Category(KINDS["debris"], "#c9a0ff", 0.7, (), "#4b2a8a", 0.6),
}
"""By falling importance."""
USED = "whole", "cut"


def categorize(rows: pd.DataFrame) -> list[str]:
    """Each particle's key in `CATEGORIES`."""
    return list(map(category_of, rows["kind"], rows["reason"], rows["is_used"]))


def category_of(kind: str, reason: str, is_used: bool) -> str:
    """
    >>> category_of("secondary", "truncated", True), category_of("debris", "truncated", False)
    ('cut', 'debris')
    """
    if is_used:
        return "cut" if reason else "whole"
    if kind != "secondary" and reason != "excluded":
        return kind
    return reason if reason in CATEGORIES and reason not in USED else "other"
