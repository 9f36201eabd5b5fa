"""The calibration page of the Dask dashboard. This runs in the scheduler."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, GridBox, LinearColorMapper
from bokeh.models.widgets import Div
from bokeh.plotting import figure
from distributed import Scheduler
from distributed.dashboard.components.scheduler import BOKEH_THEME, env
from distributed.dashboard.core import BokehApplication
from distributed.dashboard.scheduler import template_variables
from tornado.ioloop import IOLoop

from dcrack.cluster.feed import PAGE, Evaluation, Feed
from dcrack.model.phases import BACKGROUND, CRACK, SOLID

_BLUE, _PALE_BLUE, _ORANGE = "#0b5394", "#9fc5e8", "#d55e00"
_PHASE_COLOURS = {BACKGROUND: "#fafafa", SOLID: "#b8bcc2", CRACK: "#111111"}


def add_page(scheduler: Scheduler, feed: Feed) -> None:
    def open_page(_: Scheduler, variables: dict[str, Any], document: Document) -> None:
        page = _Page(feed)
        page.update()
        document.add_root(page.root)
        document.add_periodic_callback(page.update, 1000)
        document.title = "dcrack"
        document.theme = BOKEH_THEME
        document.template = env.get_template("simple.html")
        document.template_variables.update(variables)

    variables = template_variables(scheduler)
    variables["pages"].append(PAGE)
    application = BokehApplication({f"/{PAGE}": open_page}, scheduler, template_variables=variables)
    scheduler.http_application.add_application(application)
    application.initialize(IOLoop.current())
    application.start()


class _Page:
    """What one browser tab shows. Plots are made once their names are known, and then refilled."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._updates = -1
        self._latest: Evaluation | None = None
        self._snapshot: dict[str, Any] = {}
        self._names: dict[str, list[str]] = {}
        self._progress = Div(name="progress", sizing_mode="stretch_width")
        self._trace = ColumnDataSource(name="trace")
        self._curves: dict[str, ColumnDataSource] = {}
        self._rows = {
            name: column(sizing_mode="stretch_width") for name in ("trace", "curves", "sections")
        }
        self._sections: list[ColumnDataSource] = []
        self.root = column(self._progress, *self._rows.values(), sizing_mode="stretch_width")

    def update(self) -> None:
        feed = self._feed
        if feed.updates == self._updates:
            return
        self._updates = feed.updates
        self._progress.text = _progress_html(feed.progress)
        points = feed.trace.shown()
        if points and points[-1] is not self._latest:
            self._latest = points[-1]
            self._show_trace(points)
        if feed.snapshot is not self._snapshot:
            self._snapshot = feed.snapshot
            self._show_curves(feed.snapshot.get("curves", {}))
            self._show_sections(feed.snapshot.get("sections", []))

    def _needs_plots(self, row: str, names: Iterable[str]) -> bool:
        before, self._names[row] = self._names.get(row), list(names)
        return before != self._names[row]

    def _show_trace(self, points: list[Evaluation]) -> None:
        names = list(points[-1]["parameters"])
        columns = {key: [point[key] for point in points] for key in ("number", "loss", "best")}
        for name in names:
            columns[name] = [point["parameters"].get(name, np.nan) for point in points]
        self._trace.data = {key: np.array(values, float) for key, values in columns.items()}
        if not self._needs_plots("trace", names):
            return
        loss = _figure("Loss", 230, x_axis_label="evaluation")
        source = self._trace
        loss.scatter("number", "loss", source=source, color=_PALE_BLUE, legend_label="evaluation")
        loss.step(
            "number", "best", source=source, mode="after", color=_BLUE, legend_label="best of stage"
        )
        plots = [_figure(name, 130, x_range=loss.x_range) for name in names]
        for name, plot in zip(names, plots, strict=True):
            plot.scatter("number", name, source=source, size=2, color=_BLUE)
            plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 3
        self._rows["trace"].children = [loss, *_grid("Parameters", plots, 5)]

    def _show_curves(self, curves: dict[str, Any]) -> None:
        if self._needs_plots("curves", curves):
            self._curves = {name: _source(name, "x", "measured", "simulated") for name in curves}
            plots = [_figure(name, 200) for name in curves]
            for plot, source in zip(plots, self._curves.values(), strict=True):
                for key, colour in (("measured", _BLUE), ("simulated", _ORANGE)):
                    plot.line("x", key, source=source, color=colour, width=2, legend_label=key)
                plot.legend.visible = plot is plots[0]
            self._rows["curves"].children = _grid("Descriptors", plots, 4)
        for name, (x, measured, simulated) in curves.items():
            self._curves[name].data = {"x": x, "measured": measured, "simulated": simulated}

    def _show_sections(self, sections: list[dict[str, Any]]) -> None:
        if self._needs_plots("sections", map(str, range(len(sections)))):
            self._sections = [
                _source(f"section {n}", "image", "dh", "dw") for n in range(len(sections))
            ]
            plots = [_section_plot(source) for source in self._sections]
            self._rows["sections"].children = _grid("Simulated sections", plots, 6)
        for source, section in zip(self._sections, sections, strict=True):
            phases = np.frombuffer(section["phases"], np.uint8).reshape(section["shape"])
            source.data = {"image": [phases[::-1]], "dh": [len(phases)], "dw": [phases.shape[1]]}


def _progress_html(progress: dict[str, Any]) -> str:
    if not progress:
        return "<h2>Waiting for dcrack to start its work</h2>"
    return (
        f"<h2 style='margin: 4px 0'>{html.escape(progress['title'])}</h2>"
        f"<progress value='{progress['fraction']:.4f}' style='width: 320px'></progress> "
        f"<span style='font-size: 15px'>{html.escape(progress['figures'])}</span>"
    )


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({key: [] for key in columns}, name=name)


def _figure(title: str, height: int, **options: Any) -> Any:
    return figure(
        title=title,
        height=height,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        **options,
    )


def _section_plot(source: ColumnDataSource) -> Any:
    plot = _figure("", 200, match_aspect=True, outline_line_color=None, background_fill_alpha=0)
    plot.axis.visible = plot.grid.visible = False
    colours = [_PHASE_COLOURS[label] for label in sorted(_PHASE_COLOURS)]
    mapper = LinearColorMapper(palette=colours, low=-0.5, high=len(colours) - 0.5)
    plot.image("image", x=0, y=0, dw="dw", dh="dh", source=source, color_mapper=mapper)
    return plot


def _grid(heading: str, plots: list[Any], columns: int) -> list[Any]:
    if not plots:
        return []
    cells: Any = [(plot, *divmod(index, columns)) for index, plot in enumerate(plots)]
    widths: Any = ["1fr"] * columns
    grid = GridBox(children=cells, cols=widths, sizing_mode="stretch_width")
    return [Div(text=f"<h3 style='margin: 4px 0'>{heading}</h3>"), grid]
