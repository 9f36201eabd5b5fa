"""Samples side by side: the differences between their 3D quantities, and the figure of them."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from matplotlib.figure import Figure

from dcrack.intervals import Interval
from dcrack.reporting.quantities import QUANTITIES
from dcrack.reporting.style import FAINT, MEASURED, MUTED, SIMULATED, panels, styled
from dcrack.units import format_length

_PANELS = 5


@dataclass(frozen=True)
class Difference:
    """Of one quantity, from the first sample to another."""

    difference: Interval
    ratio: Interval | None
    """None where either is 0."""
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
        ratio = None
        if first.value and other.value:
            error = math.hypot(first.log_error(), other.log_error())
            ratio = Interval.around(other.value / first.value, error)
        difference = Interval(change, change - below, change + above)
        return cls(difference, ratio, distinct=not -above <= change <= below)


@styled
def contrast_figure(
    measured: Mapping[str, Mapping[str, Interval]],
    fitted: Mapping[str, Mapping[str, Interval]],
    standings: Mapping[str, Mapping[str, Mapping[str, Any]]],
    diameter: float | None,
    level: float,
) -> Figure:
    tables = {"Measured": (measured, MEASURED)}
    if diameter:
        tables[f"Fitted, {format_length(diameter)}"] = fitted, SIMULATED
    height = len(tables) * (0.9 + 0.28 * len(measured))
    figure, axes = panels(len(tables), _PANELS if diameter else _PANELS - 1, height, sharey=True)
    for row, (kind, (table, colour)) in zip(
        axes.reshape(len(tables), -1), tables.items(), strict=True
    ):
        first = next(iter(table.values()))
        for axis in row[len(first) :]:
            axis.set_axis_off()
        for axis, name in zip(row, first, strict=False):
            quantity = QUANTITIES[name]
            band = (first[name].low * quantity.factor, first[name].high * quantity.factor)
            axis.axvspan(*band, color=FAINT, alpha=0.4, linewidth=0)
            for place, (sample, values) in enumerate(table.items()):
                value, low, high = (end * quantity.factor for end in vars(values[name]).values())
                is_assumed = table is fitted and standings[sample][name]["assumptions"]
                axis.plot([low, high], [place, place], ":" if is_assumed else "-", color=colour)
                axis.plot(
                    value, place, "o", ms=4, color=colour, mfc="white" if is_assumed else colour
                )
            axis.set_title(textwrap.fill(quantity.title, 22), fontsize=7)
            axis.set_xlabel(quantity.unit)
            axis.locator_params(axis="x", nbins=3)
        row[0].set_ylabel(kind, color=colour)
    axes[0].set_yticks(range(len(measured)), list(measured))
    axes[0].set_ylim(len(measured) - 0.5, -0.5)
    note = f"With {level:.0%} intervals.{' Open dots rest on assumptions.' * bool(diameter)}"
    figure.supxlabel(note, color=MUTED, fontsize=7)
    return figure
