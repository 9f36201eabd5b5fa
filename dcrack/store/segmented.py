"""A user's segmented volume."""

import math
from pathlib import Path

import numpy as np

from dcrack.descriptors.distances import LONGEST_SIDE
from dcrack.errors import DcrackError, warn
from dcrack.images.formats import Stack, open_stacks
from dcrack.images.headers import read_scale
from dcrack.images.labels import MOST_LABELS, distinct_values
from dcrack.images.phase_values import Phases, PhaseValues, parse_phases, select
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.units import Length, format_length, parse_length

PHASES_NOTE = "dcrack phases: "
"""Starts the ImageJ info of an exported stack, which so needs no --phases."""


class SegmentedVolume:
    """Making one reads the header only, so that the size is known before the voxels are loaded."""

    def __init__(self, path: Path, voxel_size: Length | None, phases: Phases | None) -> None:
        self.path = path
        with open_stacks(path) as stacks:
            stack = self._only_volume(stacks)
            self.shape = stack.shape
            if voxel_size is None:
                self.voxel_size = self._stated_voxel_size(stack)
            else:
                self.voxel_size = parse_length(voxel_size, "--voxel-size")
            self.values = self._phase_values(stack, phases)

    def read(self) -> np.ndarray:
        phases, found = np.full(self.shape, BACKGROUND, np.uint8), np.empty(0)
        with open_stacks(self.path) as (stack,):
            values = stack.read((slice(None),) * 3)
        for layer, image in zip(phases, values, strict=True):
            layer[select(image, self.values.solid)] = SOLID
            layer[select(image, self.values.crack)] = CRACK
            found = np.union1d(found, distinct_values(image))[: MOST_LABELS + 1]
        self._check(phases, found)
        return phases

    def _only_volume(self, stacks: list[Stack]) -> Stack:
        if len(stacks) != 1 or len(stacks[0].shape) != 3 or _has_colours(stacks[0]):
            shapes = " and ".join(str(stack.shape) for stack in stacks[:3]) or "nothing"
            raise DcrackError(
                f"{self.path} is not one 3D volume with one label in each voxel: it holds "
                f"{shapes}. Give a stack of labels; for 2D sections use `dcrack prepare`."
            )
        if max(stacks[0].shape) > LONGEST_SIDE:
            raise DcrackError(f"{self.path} has a side of over {LONGEST_SIDE:,} voxels. Crop it.")
        return stacks[0]

    def _stated_voxel_size(self, stack: Stack) -> float:
        scale = read_scale(stack.tiff, 0, [], (stack.shape[1], stack.shape[2]))
        if scale is None or scale.source != "ImageJ header":
            raise DcrackError(
                f"{self.path} has no ImageJ scale for its three axes. Give --voxel-size, such as "
                "36nm."
            )
        header = _imagej_header(stack)
        # ImageJ leaves out a spacing of one unit.
        depth = header.get("spacing", 1) * parse_length(f"1 {header['unit']}", "unit")
        sides = (abs(depth), scale.pixel_height, scale.pixel_width)
        if not math.isclose(min(sides), max(sides), rel_tol=0.01):
            raise DcrackError(
                f"{self.path} has voxels of {' × '.join(map(format_length, sides))} (z, y, x). "
                "Resample it to cubes, or give --voxel-size if its header is wrong."
            )
        return float(f"{scale.pixel_width:.9g}")

    def _phase_values(self, stack: Stack, phases: Phases | None) -> PhaseValues:
        info = str(_imagej_header(stack).get("Info", ""))
        if phases is None and info.startswith(PHASES_NOTE):
            phases = info.removeprefix(PHASES_NOTE)
        values = None if phases is None else parse_phases(phases)
        if not isinstance(values, PhaseValues):
            middle = stack.read((stack.shape[0] // 2, slice(None), slice(None)))
            raise DcrackError(
                f"Say which values of {self.path} are solid and crack, as in --phases "
                f"solid=128,crack=0. Its middle layer holds {_listed(distinct_values(middle))}."
            )
        return values

    def _check(self, phases: np.ndarray, found: np.ndarray) -> None:
        for label, name in ((SOLID, "solid"), (BACKGROUND, "background")):
            if not (phases == label).any():
                raise DcrackError(
                    f"With --phases {self.values}, {self.path} has no {name}. Its values are "
                    f"{_listed(found)}, and those that are not named are background."
                )
        if self.values.crack and not (phases == CRACK).any():
            warn(f"With --phases {self.values}, {self.path} has no cracks.")
        unnamed = found[~select(found, self.values.named)]
        if len(unnamed) > (0 if self.values.background else 1):
            warn(f"The values {_listed(unnamed)} of {self.path} are all taken as background.")


def _has_colours(stack: Stack) -> bool:
    return stack.tiff is not None and stack.tiff.pages.first.axes == "YXS"


def _imagej_header(stack: Stack) -> dict:
    header = dict((stack.tiff and stack.tiff.imagej_metadata) or {})
    return header | {"unit": str(header.get("unit")).replace("\\u00B5", "µ")}


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:g}" for value in values[:8]) + (", ..." if len(values) > 8 else "")
