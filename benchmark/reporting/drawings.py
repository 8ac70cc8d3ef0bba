"""What every chart shares: a grid of panels, a legend, and its PDF, PNG and CSV."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...core.files import csv_text, write_file
from ...core.pictures import FAINT, as_text, chart_label, encoded, tidy
from .statistics import OTHER_CONDITIONS

CONDITIONS_NOTE = f"{OTHER_CONDITIONS} not played under the same conditions as an agent"
MOST_MARKERS = 15  # on one curve
_PANEL_INCHES = (4.2, 3.0)
_Y_LABEL_LETTERS = 30  # that fit beside a panel
_LEAST_WIDTH_INCHES = 5.0  # at which the text can still be read in one column of a paper
_LEGEND_ROW_INCHES = 0.2
_LEGEND_LETTERS = 56
_LETTER_INCHES = 0.065
_HANDLE_INCHES = 0.5


@dataclass(frozen=True)
class Drawing:
    """A finished chart, and its numbers as a table."""

    caption: str
    figure: Figure
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @cached_property
    def png(self) -> bytes:
        """The picture."""
        content = encoded(self.figure, "png")
        self.figure.set_layout_engine("none")  # the layout is done, and is half of the work
        return content

    def files(self, name: str) -> dict[str, str | bytes]:
        """The content of NAME.csv, NAME.png, and NAME.pdf for print."""
        return {
            f"{name}.csv": csv_text(self.header, self.rows),
            f"{name}.png": self.png,
            f"{name}.pdf": encoded(self.figure, "pdf"),
        }

    def write(self, folder: Path, name: str) -> None:
        """Write those three."""
        for file_name, content in self.files(name).items():
            write_file(folder / file_name, content)


def panels(count: int, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with so many pairs of axes."""
    columns = min(most_columns, count)
    rows = math.ceil(count / columns)
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(max(_LEAST_WIDTH_INCHES, width * columns), height * rows), dpi=150, layout="constrained")
    all_axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in all_axes:
        axes.grid(color=FAINT)
        axes.set_axisbelow(True)
        tidy(axes)
    return figure, all_axes


def name_axes(axes: Axes, x_label: str, y_label: str, title: str) -> None:
    """Write what a panel shows."""
    axes.set_xlabel(as_text(x_label), fontsize=9)
    axes.set_ylabel(textwrap.fill(as_text(y_label), _Y_LABEL_LETTERS), fontsize=9)
    axes.set_title(as_text(title), fontsize=9)


def draw_intervals(axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
    """A bar for each point that has an interval."""
    axes.plot(np.array([x, x], float), np.array([low, high], float), color=colour, marker="_", linewidth=0.7)


def add_legend(figure: Figure, handles: Mapping[str, Artist]) -> None:
    """Make room for a legend under the panels, in as many columns as fit. It explains a mark that a label has."""
    width, height = figure.get_size_inches()
    labels = [chart_label(label, _LEGEND_LETTERS) for label in handles]
    fitting = max(1, int(width / (_HANDLE_INCHES + _LETTER_INCHES * max(map(len, labels)))))
    rows = math.ceil(len(handles) / fitting)
    has_mark = any(OTHER_CONDITIONS in label for label in handles)
    figure.set_size_inches(width, height + _LEGEND_ROW_INCHES * (rows + has_mark))
    figure.legend(
        handles.values(),
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(handles) / rows),
        frameon=False,
        fontsize=8.5,
        title=CONDITIONS_NOTE if has_mark else None,
        title_fontsize=8,
    )
