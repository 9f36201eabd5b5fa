"""Showing what was found in the images: a static overlay for each, and one page to review all."""

from dcrack.images.review.document import review_page
from dcrack.images.review.overlay import draw_overlay
from dcrack.images.review.preview import Preview, make_preview

__all__ = ["Preview", "draw_overlay", "make_preview", "review_page"]
