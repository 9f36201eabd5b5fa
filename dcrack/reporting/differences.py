"""Samples side by side: the differences between their 3D quantities, and the figure of them."""

import math
from dataclasses import dataclass
from typing import Self

from matplotlib.figure import Figure

from dcrack.intervals import Interval
from dcrack.reporting.quantities import QUANTITIES
from dcrack.reporting.style import FAINT, MEASURED, MUTED, panels, styled
from dcrack.units import format_length


@dataclass(frozen=True)
class Difference:
    """Of one quantity, from the first sample to another."""

    difference: Interval
    ratio: Interval
    distinct: bool
    """Whether the interval of the difference leaves out zero."""

    @classmethod
    def between(cls, first: Interval, other: Interval) -> Self:
        """For independent samples: on each side, the margins that matter add in quadrature.

        >>> change = Difference.between(Interval(10, 7, 13), Interval(20, 16, 24))
        >>> change.difference, change.distinct
        (Interval(value=10, low=5.0, high=15.0), True)
        """
        change = other.value - first.value
        below = math.hypot(other.value - other.low, first.high - first.value)
        above = math.hypot(other.high - other.value, first.value - first.low)
        ratio = other.value / first.value
        factor = math.exp(math.hypot(*(math.log(i.high / i.low) / 2 for i in (first, other))))
        return cls(
            Interval(change, change - below, change + above),
            Interval(ratio, ratio / factor, ratio * factor),
            distinct=not -above <= change <= below,
        )


@styled
def contrast_figure(
    samples: dict[str, dict[str, Interval]], diameter: float, level: float
) -> Figure:
    first = next(iter(samples.values()))
    figure, axes = panels(1, len(first), 0.9 + 0.28 * len(samples), sharey=True)
    for axis, name in zip(axes, first, strict=True):
        quantity = QUANTITIES[name]
        band = (first[name].low * quantity.factor, first[name].high * quantity.factor)
        axis.axvspan(*band, color=FAINT, alpha=0.4, linewidth=0)
        for row, sample in enumerate(samples.values()):
            value, low, high = (end * quantity.factor for end in vars(sample[name]).values())
            axis.plot([low, high], [row, row], color=MEASURED)
            axis.plot(value, row, "o", ms=4, color=MEASURED)
        axis.set_title(quantity.title, fontsize=7)
        axis.set_xlabel(quantity.unit)
        axis.locator_params(axis="x", nbins=3)
    axes[0].set_yticks(range(len(samples)), list(samples))
    axes[0].set_ylim(len(samples) - 0.5, -0.5)
    note = f"Particles of {format_length(diameter)}, with {level:.0%} intervals"
    figure.supxlabel(note, color=MUTED, fontsize=7)
    return figure
