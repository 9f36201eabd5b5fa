"""The figure of `dcrack compare`."""

import xarray as xr
from matplotlib.figure import Figure

from dcrack.reporting.style import FAINT, panels, styled


@styled
def comparison_figure(comparison: xr.Dataset) -> Figure:
    figure, axes = panels(1, 2, 2.8, sharey=True)
    for plot, along, label in zip(
        axes, ("evaluations", "seconds"), ("Evaluations", "Time (s)"), strict=True
    ):
        plot.axhline(0, color=FAINT, linewidth=0.6)
        for optimizer in comparison["optimizer"].values:
            one = comparison.sel(optimizer=optimizer)
            loss, error = one["loss"], one["standard_error"]
            (line,) = plot.plot(one[along], loss, marker="o", markersize=3, label=optimizer)
            plot.fill_between(
                one[along], loss - error, loss + error, color=line.get_color(), alpha=0.15, lw=0
            )
        plot.set_xlabel(label)
    axes[0].set_ylabel("Loss on fresh random numbers")
    axes[1].legend(title="± 1 standard error")
    return figure
