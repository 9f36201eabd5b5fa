"""The figures that show particles."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure

from dcrack.descriptors.transport import describe_volume
from dcrack.images.morphology import crop
from dcrack.model.particle import Particle
from dcrack.model.phases import BACKGROUND, CRACK
from dcrack.reporting.particle_view import cutaway
from dcrack.reporting.style import INK, MEASURED, SIMULATED, panels, styled
from dcrack.units import format_length
from dcrack.validation.result import EXAMPLE_RANKS, Validation
from dcrack.validation.samples import Measurement, Simulation

MEASURED_SOLID, SIMULATED_SOLID = "#b7d0ea", "#f8d19b"
_UNCHANGED = "#fbf7dc"
_MOST_ROWS = 4
_MAP_VOXELS_ACROSS = 200


@styled
def gallery(validation: Validation, measurement: Measurement, simulation: Simulation) -> Figure:
    """A row for each of some size groups, with measured sections on the left."""
    every = validation.size_groups
    picks = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * len(every)
    groups = [every[pick] for pick in np.unique(picks.astype(int))]
    columns, slices = len(EXAMPLE_RANKS), cache(simulation.images)
    figure, axes = panels(len(groups), 2 * columns, 0.25 + 1.22 * len(groups))
    for row, group in zip(axes.reshape(len(groups), -1), groups, strict=True):
        measured = measurement.images([particle for particle, _ in group.measured_examples])
        simulated = [slices(particle)[index] for particle, index in group.simulated_examples]
        solids = [MEASURED_SOLID] * columns + [SIMULATED_SOLID] * columns
        draw_sections(row, [*measured, *simulated], solids, validation.pixel_size_um)
        label = f"{group.low:.1f} to {group.high:.1f} µm"
        row[0].text(
            -0.05, 0.5, label, transform=row[0].transAxes, rotation=90, ha="right", va="center"
        )
    axes[columns // 2].set_title("measured", loc="center", color=MEASURED)
    axes[columns + columns // 2].set_title("simulated", loc="center", color=SIMULATED)
    return figure


@styled
def solid_view(particle: Particle) -> Figure:
    figure, (axis,) = panels(1, 1, 2.4)
    figure.set_figwidth(2.4)
    draw_cutaway(axis, particle)
    return figure


@styled
def path_maps(particle: Particle, voxel_size: float, grid_paths: bool) -> Figure:
    """τ_LE and τ_SE, computed in 3D, in the middle layer of the particle."""
    voxel_size = max(voxel_size, particle.diameter / _MAP_VOXELS_ACROSS)
    phases = particle.voxels(voxel_size)
    _, maps = describe_volume(phases, voxel_size, grid_paths=grid_paths, maps=True)
    middle = len(phases) // 2
    liquid, solid = maps["tau_liquid_map"][middle], maps["tau_solid_map"][middle]
    longest = np.quantile(np.append(solid[np.isfinite(solid)], 1), 0.995)
    scales = [
        ("Liquid electrolyte, τ_LE", liquid, ["#2b7bba", "#7fcdbb", _UNCHANGED], 0, 1),
        (
            "Solid electrolyte, τ_SE",
            solid,
            [_UNCHANGED, "#fd8d3c", "#bd0026"],
            1,
            max(longest, 1.05),
        ),
    ]
    figure, axes = panels(1, 2, 3.0)
    for axis, (title, ratios, colours, low, high) in zip(axes, scales, strict=True):
        palette = LinearSegmentedColormap.from_list(title, colours)
        axis.imshow(
            phases[middle] == CRACK, cmap=ListedColormap(["white", INK]), interpolation="none"
        )
        image = axis.imshow(
            np.minimum(ratios, high), palette, vmin=low, vmax=high, interpolation="none"
        )
        axis.contour(phases[middle] == BACKGROUND, [0.5], colors=INK, linewidths=0.4)
        figure.colorbar(image, shrink=0.75, extend="max" if low else "neither").outline.set_visible(
            False
        )
        axis.set_title(title)
        axis.set_axis_off()
    _scale_bar(axes[0], voxel_size)
    return figure


def draw_sections(
    axes: Sequence[Axes] | np.ndarray,
    images: Sequence[np.ndarray],
    solids: Sequence[str],
    pixel_size: float,
) -> None:
    """All at one scale, which a bar beside the first one gives."""
    images = [crop(image) for image in images]
    half = 0.52 * max(max(image.shape) for image in images)
    for axis, image, solid in zip(axes, images, solids, strict=True):
        colours = ListedColormap(["white", solid, INK])
        axis.imshow(image, colours, vmin=0, vmax=CRACK, interpolation_stage="rgba")
        row, column = np.array(image.shape) / 2
        axis.set(xlim=(column - half, column + half), ylim=(row + half, row - half))
        axis.set_axis_off()
    _scale_bar(axes[0], pixel_size)


def draw_cutaway(axis: Axes, particle: Particle) -> None:
    image, pixel_size = cutaway(particle)
    axis.imshow(image, interpolation="hanning")
    axis.set_axis_off()
    _scale_bar(axis, pixel_size)


def _scale_bar(axis: Axes, pixel_size: float) -> None:
    """In the lower left corner, which a round particle leaves free."""
    span = abs(np.diff(axis.get_xlim())[0]) * pixel_size
    decade = 10 ** math.floor(math.log10(span / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= span / 4)
    axis.plot(
        [0, length / span],
        [0, 0],
        color=INK,
        transform=axis.transAxes,
        clip_on=False,
        solid_capstyle="butt",
    )
    axis.text(0, -0.02, format_length(length), transform=axis.transAxes, va="top", fontsize=6.5)
