"""Curves with their intervals, and their files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...core.pictures import INK, as_text, chart_label
from .drawings import MOST_MARKERS, Drawing, add_legend, draw_intervals, name_axes, panels
from .intervals import Estimate, estimate
from .quantities import Quantity
from .styles import Styles, styles_for, unmarked

_CSV_HEADER = ("panel", "x_axis", "y_axis", "series", "x", "mean", "low", "high")


class Panel(NamedTuple):
    """One pair of axes.

    Attributes:
        x_label: What the CSV calls the axis. The picture does too, unless there is an `x_shown`.
        x_shown: The quantity and unit in which the picture shows x.
    """

    x_label: str
    y_label: str
    title: str = ""
    log_y: bool = False
    stairs: bool = False
    ticks: tuple[str, ...] = ()  # where x is not a number: the names of 0, 1, 2, ...
    log_x: bool = False
    x_shown: Quantity | None = None
    y_shown: Quantity | None = None


@dataclass
class Chart:
    """Curves by panel and series, each point as x, mean, and the 95% interval's low and high.

    Attributes:
        bounds: The series that are bounds, and not policies.
    """

    title: str
    columns: int = 3
    curves: dict[Panel, dict[str, list[tuple[Any, ...]]]] = field(default_factory=dict)
    bounds: set[str] = field(default_factory=set)

    def add_bound(self, panel: Panel, series: str, x: float, values: Sequence[Any]) -> None:
        """Add a point of a bound."""
        self.bounds.add(series)
        self.add(panel, series, x, values)

    def add(self, panel: Panel, series: str, x: float, values: Sequence[Any]) -> None:
        """Add the point of these instances' values."""
        self.add_estimate(panel, series, x, estimate(values))

    def add_estimate(self, panel: Panel, series: str, x: float, point: Estimate | None) -> None:
        """Add a point that is worked out already."""
        if point:
            self.curves.setdefault(panel, {}).setdefault(series, []).append((x, point.mean, point.low, point.high))


def _draw_panel(axes: Axes, panel: Panel, chart: Chart, styles: Styles) -> dict[str, Artist]:
    """Returns each series' line."""
    x_shown = panel.x_shown or Quantity(panel.x_label)
    y_shown = panel.y_shown or Quantity(panel.y_label)
    handles: dict[str, Artist] = {}
    places: set[float] = set()
    for series, points in chart.curves[panel].items():
        ordered = np.array(sorted(points, key=lambda point: point[0]), float).T
        x = ordered[0] / x_shown.size
        mean, low, high = ordered[1:] / y_shown.size
        places.update(x.tolist())
        if series in chart.bounds:
            dashes = ("--", ":")[sorted(chart.bounds).index(series) % 2]
            keywords: dict[str, Any] = {"color": INK, "linestyle": dashes, "linewidth": 1.3}
        else:
            style = styles[unmarked(series)]
            keywords = style.keywords | {"markevery": 1 + len(x) // MOST_MARKERS, "markersize": 5}
            if len(x) > MOST_MARKERS:
                axes.fill_between(x, low, high, color=style.colour, alpha=0.12, linewidth=0)
            else:  # bands that overlap would blur into one
                draw_intervals(axes, x, low, high, style.colour)
        if panel.stairs:  # a plan stays available at higher costs, but a bound holds only at lower ones
            keywords["drawstyle"] = "steps-pre" if series in chart.bounds else "steps-post"
        [handles[series]] = axes.plot(x, mean, **keywords)
    name_axes(axes, x_shown.label, y_shown.label, panel.title)
    if panel.log_y:
        axes.set_yscale("log")
    if panel.ticks:
        axes.set_xticks(range(len(panel.ticks)), map(chart_label, panel.ticks))
    elif panel.log_x:
        axes.set_xscale("log")
        axes.set_xticks(sorted(places), [f"{place:g}" for place in sorted(places)])
        axes.set_xticks([], minor=True)
    elif all(place.is_integer() for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return handles


def draw_chart(chart: Chart, styles: Styles | None = None, has_title: bool = True) -> Drawing:
    """The chart's picture and numbers."""
    styles = styles or styles_for(series for curves in chart.curves.values() for series in curves)
    figure, all_axes = panels(len(chart.curves), chart.columns)
    handles: dict[str, Artist] = {}
    for axes, panel in zip(all_axes, chart.curves, strict=True):
        handles |= _draw_panel(axes, panel, chart, styles)
    if has_title:
        figure.suptitle(as_text(chart.title), fontsize=10, wrap=True)
    add_legend(figure, handles)
    rows = [
        (panel.title, panel.x_label, panel.y_label, series, panel.ticks[x] if panel.ticks else x, *figures)
        for panel, curves in chart.curves.items()
        for series, points in curves.items()
        for x, *figures in points
    ]
    return Drawing(chart.title, figure, _CSV_HEADER, rows)


def write_chart(chart: Chart, folder: Path, name: str) -> None:
    """Write NAME.csv, NAME.png, and NAME.pdf for print."""
    draw_chart(chart).write(folder, name)
