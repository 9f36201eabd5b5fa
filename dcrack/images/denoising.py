"""Opening, then closing, of the crack phase, for measured and simulated sections alike."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.morphology import disk

from dcrack.model.phases import CRACK, SOLID

PAPER_PIXEL_SIZE = 0.01429


@dataclass(frozen=True)
class Denoising:
    """Disk radii in µm. The defaults are the paper's 1 and 3 pixels of 14.29 nm."""

    opening: float = PAPER_PIXEL_SIZE
    closing: float = 3 * PAPER_PIXEL_SIZE

    def radii(self, pixel_size: float) -> tuple[int, int]:
        """The two radii in whole pixels. A disk of under half a pixel does nothing."""
        return round(self.opening / pixel_size), round(self.closing / pixel_size)


NO_DENOISING = Denoising(0.0, 0.0)


def denoise(phases: np.ndarray, pixel_size: float, denoising: Denoising) -> np.ndarray:
    """Return the section with its cracks denoised. Its outline stays as it is."""
    opening, closing = denoising.radii(pixel_size)
    cracks = ndimage.binary_opening(np.pad(phases == CRACK, closing + 1), disk(opening))
    inner = slice(closing + 1, -closing - 1)
    cracks = ndimage.binary_closing(cracks, disk(closing))[inner, inner]
    return (np.where(cracks, CRACK, SOLID) * (phases > 0)).astype(np.uint8)
