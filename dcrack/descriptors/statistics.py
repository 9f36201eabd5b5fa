"""Every statistic of sections, declared once.

The losses, the simulated method of moments, the validation and the plots all read `STATISTICS`.
A statistic's class says how it is used, and all but `HeldOut` ones are fitted.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from dcrack.descriptors.describing import Descriptions
from dcrack.descriptors.held_out import Section, Tally


@dataclass(frozen=True)
class Statistic:
    name: str
    title: str
    unit: str


@dataclass(frozen=True)
class Curve(Statistic):
    """One of the paper's four calibration descriptors: the field of `Descriptors` of this name."""

    along: str


class UsedBins(NamedTuple):
    """Past these, the cumulative histograms of all measured sections are flat."""

    size: int
    depth: int


@dataclass(frozen=True)
class Block(Statistic):
    """A few numbers for each section, whose distribution the energy loss compares."""

    rows: Callable[[Descriptions, UsedBins], np.ndarray]


@dataclass(frozen=True)
class Moment(Statistic):
    """The logarithm of a product of mean section totals, each raised to its power."""

    powers: Mapping[str, float]
    standing: Literal["essential", "stereological", "other"] = "other"
    """Stereological ones follow from the 3D porosity, crack area and path lengths, whatever the
    grains are like. Of these, the amount and width of the cracks can always match the essential."""


@dataclass(frozen=True)
class HeldOut(Statistic):
    """Values of one section that no calibration sees. The validation compares them."""

    values: Callable[[Section], np.ndarray | float]


def _ratio(name: str, title: str, total: str, per: str, **standing: str) -> Moment:
    return Moment(name, title, "", {total: 1, per: -1}, **standing)  # type: ignore[arg-type]


def _shift(name: str, title: str, total: str, per: str, ours: str, theirs: str) -> Moment:
    """How the ratio of two totals changes when both are weighted."""
    return Moment(name, title, "", {ours: 1, total: -1, theirs: -1, per: 1})


def _per_porosity(sections: Descriptions, _: UsedBins) -> np.ndarray:
    # Neighbouring entries of these smooth curves say the same, so a few stand for them all.
    each = sections.descriptors
    return each.two_point_crack[:, 1::2] / np.maximum(each.porosity[:, None], 1e-12)


# fmt: off
STATISTICS: tuple[Statistic, ...] = (
    Curve("two_point_crack", "Two points in cracks", "probability", "distance"),
    Curve("two_point_solid", "Two points in solid", "probability", "distance"),
    Curve("crack_size", "Crack size", "share of cracks", "equivalent diameter"),
    Curve("distance_to_background", "Depth of cracks", "share of crack area",
          "distance to surface"),

    Block("root porosity", "porosity", "", lambda s, _: np.sqrt(s.descriptors.porosity[:, None])),
    Block("two-point", "two-point probability over porosity", "", _per_porosity),
    Block("sizes", "distribution of crack sizes", "",
          lambda s, used: s.descriptors.crack_size[:, : used.size].cumsum(axis=1)[:, 1::2]),
    Block("depths", "distribution of crack depths", "", lambda s, used:
          s.descriptors.distance_to_background[:, : used.depth].cumsum(axis=1)[:, 3::6]),
    Block("root density", "cracks per area", "1/µm", lambda s, _:
          np.sqrt(s.descriptors.cracks / np.maximum(s.descriptors.area, 1e-12))[:, None]),

    _ratio("porosity", "porosity", "crack", "area", standing="essential"),
    _ratio("boundary", "crack width", "boundary", "crack", standing="essential"),
    _ratio("near a crack", "crack spacing", "covered 1", "area", standing="stereological"),
    _ratio("next to a crack", "crack spacing", "covered 0", "boundary"),
    _ratio("in reach of a crack", "crack spacing", "covered 2", "covered 1"),
    _ratio("thin", "crack width", "thin", "boundary"),
    _ratio("thick", "crack width", "thick", "crack"),
    _ratio("count", "crack size", "cracks", "boundary"),
    _ratio("size", "crack size", "sizes", "cracks"),
    _ratio("large size", "crack size", "large sizes", "squared sizes"),
    Moment("evenness", "spread of porosity", "", {"root porosity": 1, "crack": -0.5, "area": -0.5}),
    *(
        _shift(f"depth {power}", "radial profile", f"crack by depth {power - 1}",
               f"area by depth {power - 1}", f"crack by depth {power}", f"area by depth {power}")
        for power in (1, 2)
    ),
    *(
        _shift(f"trend of {total}", "trend with size", total, per,
               f"{total} by diameter", f"{per} by diameter")
        for total, per in [("crack", "area"), ("cracks", "crack"), ("large sizes", "squared sizes")]
    ),
    *(_ratio(f"two-point {n}", "two-point probability", f"pairs {n}", "crack")
      for n in range(1, 7)),

    HeldOut("porosity", "Porosity", "", Section.porosity),
    HeldOut("chord_length", "Chord length", "µm", Section.chord_lengths),
    HeldOut("local_entropy", "Mean local entropy", "bit", Section.local_entropy),
    HeldOut("branching_points", "Branching points", "", lambda s: s.skeleton[0]),
    HeldOut("segment_count", "Number of crack segments", "", lambda s: len(s.skeleton[1])),
    HeldOut("segment_length", "Length of crack segments", "µm",
            lambda s: s.skeleton[1] * s.pixel_size),
)
# fmt: on

Kind = TypeVar("Kind", bound=Statistic)


def _of_kind(kind: type[Kind]) -> dict[str, Kind]:
    return {each.name: each for each in STATISTICS if isinstance(each, kind)}


CURVES, BLOCKS = _of_kind(Curve), _of_kind(Block)
MOMENTS, HELD_OUT = _of_kind(Moment), _of_kind(HeldOut)


def describe_held_out(phases: np.ndarray, pixel_size: float) -> dict[str, Tally]:
    """A section has many chord and segment lengths, and one value of each other descriptor."""
    section = Section(phases, pixel_size)
    return {
        name: Tally(*np.unique(np.array(each.values(section), float, ndmin=1), return_counts=True))
        for name, each in HELD_OUT.items()
    }
