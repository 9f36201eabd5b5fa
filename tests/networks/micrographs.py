"""SEM images of labels, drawn without any of dcrack's code. Lengths are in pixels."""

import numpy as np
from scipy import fft, ndimage


def render_sem(labels, seed=0, blur=1.2, noise=12):
    """Grain contrast, binder, pore backs, bright edges, curtaining, shading and noise.

    Binder and the backs of pores span the grey values from the cracks' to the darker grains'.
    """
    rng, shape = np.random.default_rng(seed), labels.shape
    solid, crack = labels == 128, labels == 0

    def waves(*lengths):
        spectrum = fft.rfft2(rng.standard_normal(shape, np.float32))
        field = fft.irfft2(ndimage.fourier_gaussian(spectrum, lengths, shape[1]), shape)
        return field / field.std()

    def cells(size):
        """A uniform value for each Voronoi cell, and the distance from its seed in sizes."""
        away, nearest = ndimage.distance_transform_edt(
            rng.random(shape, np.float32) > size**-2, return_indices=True
        )
        return rng.random(shape, np.float32)[*nearest], away / size

    grains = 140 + 50 * cells(28)[0]
    height, away = cells(130)
    facets = 0.85 + 0.3 * cells(22)[0]
    backs = 35 + 115 * height * np.sqrt((1 - (away / 0.7) ** 2).clip(0)) * facets
    from_particles = ndimage.distance_transform_edt(labels == 255)
    is_binder = waves(18, 18) + 0.4 * waves(4, 4) > from_particles / 40 - 0.2
    gaps = np.where(is_binder, 85 + 24 * waves(2, 2), backs)
    floors = 50 + 9 * ndimage.distance_transform_edt(crack).clip(0, 7) + 10 * waves(5, 5)
    edges = 55 * np.exp(-ndimage.distance_transform_edt(solid) / 2.5)
    grey = np.select([solid, crack], [grains + edges, floors], gaps).astype(np.float32)
    grey *= 1 + 0.05 * waves(250, 1.5) + 0.04 * waves(500, 7)
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    tilt = rng.uniform(0, 2 * np.pi)
    grey *= 1 + 0.15 * (np.cos(tilt) * x + np.sin(tilt) * y) - 0.06 * (x**2 + y**2)
    grey = ndimage.gaussian_filter(grey, blur).clip(1)
    grey += noise * np.sqrt(grey / 160) * rng.standard_normal(shape, np.float32)
    return grey.clip(0, 255).round().astype(np.uint8)


def strokes(labels, seed=0, count=12, length=120, unlabelled=7):
    """So many straight strokes for each phase, five pixels wide, that keep off its edges."""
    rng, drawn = np.random.default_rng(seed), np.full_like(labels, unlabelled)
    rows, columns = np.ogrid[: labels.shape[0], : labels.shape[1]]
    for value, clearance in ((0, 1), (128, 3), (255, 3)):
        core = ndimage.binary_erosion(labels == value, iterations=clearance)
        for row, column in rng.choice(np.argwhere(core), count):
            angle = rng.uniform(0, np.pi)
            along = (rows - row) * np.sin(angle) + (columns - column) * np.cos(angle)
            across = (rows - row) * np.cos(angle) - (columns - column) * np.sin(angle)
            drawn[core & (abs(along) < length / 2) & (abs(across) < 2.5)] = value
    return drawn
