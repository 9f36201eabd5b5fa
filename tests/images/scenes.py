"""Electrode images with a known answer, drawn without any of dcrack's code."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import Voronoi
from skimage.draw import ellipse, line

PIXEL_SIZE = 0.05


@dataclass
class Scene:
    numbers: np.ndarray
    cracks: np.ndarray

    @property
    def solid(self):
        return (self.numbers > 0) & ~self.cracks

    @property
    def image(self):
        """White background, grey solid and black cracks."""
        return np.select([self.cracks, self.numbers > 0], [0, 128], 255).astype(np.uint8)

    @property
    def porosities(self):
        return ndimage.mean(self.cracks, self.numbers, np.arange(self.numbers.max()) + 1)


def scene(seed=0, shape=(400, 560), count=9, radii=(25, 65), cracked=0.15, width=2.0, grain=22):
    """Whole ellipses, every second one touching another, cracked along grain boundaries."""
    rng = np.random.default_rng(seed)
    numbers = np.zeros(shape, np.int32)
    placed = []
    for _ in range(400 * count):
        radius = np.exp(rng.uniform(*np.log(radii)))
        centre = rng.uniform(0, shape)
        must_touch = len(placed) % 2
        if must_touch:
            other, reach = placed[rng.integers(len(placed))]
            angle = rng.uniform(0, 7)
            centre = other + (radius + reach - 1) * np.array([np.cos(angle), np.sin(angle)])
        stretch = rng.uniform(1, 1.2)
        if (centre < 1.2 * radius + 4).any() or (
            centre > np.subtract(shape, 1.2 * radius + 4)
        ).any():
            continue
        pixels = ellipse(*centre, radius * stretch, radius / stretch, rotation=rng.uniform(0, 3))
        overlap = np.count_nonzero(numbers[pixels])
        if must_touch <= overlap <= must_touch * 0.3 * radius:
            placed.append((centre, radius))
            numbers[pixels] = len(placed)
        if len(placed) == count:
            break
    grains = Voronoi(rng.uniform(0, shape, (numbers.size // grain**2, 2)))
    lines = np.zeros(shape, bool)
    for ends in grains.ridge_vertices:
        points = grains.vertices[ends].astype(int)
        if min(ends) >= 0 and rng.random() < cracked and ((points >= 0) & (points < shape)).all():
            lines[line(*points.ravel())] = True
    near = ndimage.distance_transform_edt(~lines) <= width / 2 if lines.any() else lines
    return Scene(numbers, near & (numbers > 0))


def crowded(truth, seed=0, rubble=0.3, gap=3, rim=1, grain=(5, 13)):
    """As a real segmentation shows a scene: with loose grains, and gaps and rims as cracks.

    The grains are tried until they fill the share `rubble` of the space between the particles.
    """
    rng = np.random.default_rng(seed)
    particles, loose = truth.numbers > 0, np.zeros(truth.numbers.shape, bool)
    taken = ndimage.binary_dilation(particles)
    wanted = rubble * np.count_nonzero(~particles)
    for _ in range(20_000):
        centre, radii, angle = (
            rng.uniform(0, loose.shape),
            rng.uniform(*grain, 2),
            rng.uniform(0, 3),
        )
        pixels = ellipse(*centre, *radii, loose.shape, angle)
        if not taken[pixels].any():
            loose[pixels] = taken[ellipse(*centre, *radii + 1, loose.shape, angle)] = True
            if (wanted := wanted - len(pixels[0])) < 0:
                break
    distances = ndimage.distance_transform_edt(~(particles | loose))
    filled = (ndimage.distance_transform_edt(distances <= gap) > gap) | (distances <= rim)
    return np.select([truth.solid | loose, filled], [128, 0], 255).astype(np.uint8)


def render(image, seed=0, levels=(170, 60, 35), blur=1.0, noise=10, shading=0.2, edges=35):
    """A micrograph of a label image. `levels` are those of solid, background and crack."""
    solid = (image == 128).astype(np.float32)
    grey = np.select([image == 128, image == 255], levels[:2], levels[2]).astype(np.float32)
    grey += 2 * edges * solid * (1 - ndimage.gaussian_filter(solid, 2.5))
    y, x = np.ogrid[-1 : 1 : len(image) * 1j, -1 : 1 : image.shape[1] * 1j]
    grey = ndimage.gaussian_filter(grey, blur) * (1 + shading * (0.7 * x + 0.3 * y - 0.4 * x**2))
    grey += np.random.default_rng(seed).normal(0, noise, image.shape)
    return grey.clip(0, 255).round().astype(np.uint8)


def overlaps(numbers, particles):
    """For each true particle, its intersection over union with the best one found."""
    areas = np.bincount(numbers.ravel())
    best = np.zeros(len(areas))
    for particle in particles:
        shared = np.bincount(numbers[particle.box][particle.phases > 0], minlength=len(areas))
        best = np.maximum(best, shared / (areas + particle.area - shared))
    return best[1:]


def porosity(particles):
    return np.mean([np.count_nonzero(p.phases == 2) / p.area for p in particles])
