"""A cracked particle, and its voxels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcrack.model.bits import phase_image
from dcrack.model.cracks import Cracks
from dcrack.model.drawing import Slices, draw_cracks, slice_particle
from dcrack.model.planes import Grid
from dcrack.model.pristine import Pristine
from dcrack.model.shell import Shell


@dataclass(frozen=True, eq=False)
class Particle:
    pristine: Pristine
    cracks: Cracks

    @property
    def diameter(self) -> float:
        """Volume-equivalent."""
        return float(np.cbrt(6 / np.pi * self.pristine.volume))

    @property
    def crack_area_per_volume(self) -> float:
        return float(self.cracks.areas.sum() / self.pristine.volume)

    @property
    def crack_width(self) -> float:
        """The mean by area, or 0 without cracks."""
        area = self.cracks.areas.sum()
        return float(np.sum(self.cracks.areas * self.cracks.widths) / area) if area else 0.0

    def grid(self, voxel_size: float) -> Grid:
        return Grid.around(self.pristine.bounds, voxel_size)

    def phases(self, voxel_size: float) -> np.ndarray:
        """The voxel volume, with background on all six sides."""
        grid = self.grid(voxel_size)
        planes, shapes = grid.all_layers()
        outlines = self.pristine.outlines(planes, shapes)
        cracks = draw_cracks(self.cracks, Slices(planes, outlines))
        volume = np.empty(grid.shape, np.uint8)
        for layer in range(len(volume)):
            volume[layer] = phase_image(outlines, cracks, layer)
        return volume

    def grains(self, voxel_size: float, phases: np.ndarray) -> np.ndarray:
        """One more than the number of each voxel's seed, in cracks too, and 0 in the background."""
        numbers = np.arange(1, len(self.pristine.seeds) + 1, dtype=np.uint32)
        labels = self.pristine.tessellation.labels(self.grid(voxel_size), numbers)
        labels *= phases > 0
        return labels

    def sections(self, shares: np.ndarray, pixel_size: float) -> list[np.ndarray]:
        """Phase images at `shares` of the extent along each axis. A cap can come out empty."""
        slices = slice_particle(self.pristine, shares, pixel_size)
        cracks = draw_cracks(self.cracks, slices)
        return [phase_image(slices.outlines, cracks, index) for index in range(shares.size)]

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All of the geometry but the kind of surface."""
        return {
            "shell": self.pristine.shell.coefficients,
            "seeds": self.pristine.seeds.astype(np.float32),
            "seed_radii": self.pristine.radii.astype(np.float32),
            "crack_corners": self.cracks.corners,
            "crack_sides": np.diff(self.cracks.corner_offsets).astype(np.int32),
            "crack_normals": self.cracks.normals,
            "crack_areas": self.cracks.areas,
            "crack_widths": self.cracks.widths,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], surface: str) -> "Particle":
        def floats(name: str) -> np.ndarray:
            return np.array(arrays[name], dtype=float, order="C")

        cracks = Cracks(
            floats("crack_corners"),
            np.pad(np.cumsum(arrays["crack_sides"], dtype=np.int64), (1, 0)),
            floats("crack_normals"),
            floats("crack_areas"),
            floats("crack_widths"),
        )
        shell = Shell(floats("shell"))
        return cls(Pristine(shell, floats("seeds"), floats("seed_radii"), surface), cracks)
