"""Curves with their intervals, and their files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.files import csv_text, write_file
from ...core.pictures import FAINT, INK, PALETTE, as_text, chart_label, encoded, tidy
from .intervals import Estimate, estimate

_MOST_MARKERS = 40


class Panel(NamedTuple):
    """One pair of axes."""

    x_label: str
    y_label: str
    title: str = ""
    log_y: bool = False
    stairs: bool = False
    ticks: tuple[str, ...] = ()  # where x is not a number: the names of 0, 1, 2, ...
    log_x: bool = False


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


def draw_chart(chart: Chart) -> Figure:
    """The chart's picture."""
    columns = min(chart.columns, len(chart.curves))
    rows = math.ceil(len(chart.curves) / columns)
    figure = Figure(figsize=(max(7, 4.2 * columns), 1.1 + 3.2 * rows), dpi=110, layout="constrained")
    names = list(dict.fromkeys(series for curves in chart.curves.values() for series in curves))
    handles = {}
    for place, (panel, curves) in enumerate(chart.curves.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for series, points in curves.items():
            x, mean, low, high = np.array(sorted(points, key=lambda point: point[0]), float).T
            index = names.index(series)
            is_bound = series in chart.bounds
            # Hollow markers of different shapes keep curves visible where they coincide.
            marker = "" if is_bound or len(x) > _MOST_MARKERS else "osD^v<>p"[index % 8]
            colour = INK if is_bound else PALETTE[index % len(PALETTE)]
            style = {
                "linestyle": ("--", ":")[index % 2] if is_bound else "-",
                "markerfacecolor": "none",
                "linewidth": 1.3,
            }
            # A plan stays available at higher costs, but a bound holds only at lower ones.
            drawstyle = "default" if not panel.stairs else "steps-pre" if is_bound else "steps-post"
            [handles[series]] = axes.plot(x, mean, color=colour, marker=marker, drawstyle=drawstyle, **style)
            axes.fill_between(x, low, high, color=colour, alpha=0 if is_bound else 0.12, linewidth=0)
        axes.set(
            xlabel=as_text(panel.x_label), ylabel=as_text(panel.y_label), yscale="log" if panel.log_y else "linear"
        )
        if panel.ticks:
            axes.set_xticks(range(len(panel.ticks)), map(chart_label, panel.ticks))
        elif panel.log_x:
            places = sorted({point[0] for points in curves.values() for point in points})
            axes.set_xscale("log")
            axes.set_xticks(places, [f"{place:g}" for place in places])
            axes.set_xticks([], minor=True)
        elif not (x % 1).any():
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.set_title(as_text(panel.title), fontsize=10)
        axes.grid(color=FAINT)
        tidy(axes)
    figure.suptitle(as_text(chart.title))
    figure.legend(
        handles.values(), map(chart_label, handles), loc="outside lower center", ncols=2 + 2 * columns, frameon=False
    )
    return figure


def write_chart(chart: Chart, folder: Path, name: str) -> None:
    """Write NAME.csv, NAME.png, and NAME.pdf for print."""
    rows = [
        (panel.title, panel.x_label, panel.y_label, series, panel.ticks[x] if panel.ticks else x, *figures)
        for panel, curves in chart.curves.items()
        for series, points in curves.items()
        for x, *figures in points
    ]
    write_file(
        folder / f"{name}.csv", csv_text(("panel", "x_axis", "y_axis", "series", "x", "mean", "low", "high"), rows)
    )
    figure = draw_chart(chart)
    for kind in ("png", "pdf"):
        write_file(folder / f"{name}.{kind}", encoded(figure, kind))
